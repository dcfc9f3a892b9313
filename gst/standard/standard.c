/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "standard/standard.h"

#include "bluez/bluez-link.h"
#include "pcap/capture.h"
#include "sodium/group-cipher.h"
#include "soup/http.h"

const McBackends mc_standard_backends = {
  .new_cipher = mc_sodium_cipher_new,
  .random = mc_sodium_random,
  .new_http_producer = mc_http_producer_new,
#ifdef HAVE_BLUETOOTH
  .new_bluetooth_link = mc_bluez_link_new,
#endif
#ifdef HAVE_PCAP
  .new_capture = mc_pcap_capture_new,
#endif
};
