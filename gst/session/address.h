/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* McAddress as text. McAddress.port is in host order. */

#pragma once

#include "protocol/wire/types.h"

/* Where multicast and greetings go. */
#define MC_UDP_PORT 19779

#define MC_MAX_PEERS MC_MAX_DEVICES

/* Parses the `peers` setting, such as "10.0.0.2, 10.0.0.3:5000, fe80::1,
 * [fe80::2]:5000", to an array of McAddress on `link`. The port defaults to
 * MC_UDP_PORT. NULL and "" give an empty array. Fails with MC_ERROR_SETTINGS
 * and names the entry at fault. */
GArray *mc_address_parse_list (const gchar *text, guint8 link, GError **error);

/* "10.0.0.2:5000", "[fe80::1]:5000", "00:11:22:AA:BB:CC" or "group". */
gchar *mc_address_to_string (const McAddress *address);
