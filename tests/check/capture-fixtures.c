/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The frame parser and the kernel filter, on frames that mac80211_hwsim gave a
 * station's monitor interface in the radio suite. libpcap's own reading of
 * 802.11 says which of them should be overheard. */

#include "pcap/filter.h"

#include <gst/check/gstcheck.h>
#include <pcap/pcap.h>

#define LISTENER "02:00:00:00:02:00"
/* Of the default group. */
#define GROUP_TAG 0x99BA5FED

static const struct {
  const gchar *name;
  McAddressFamily family;
  const gchar *typical;
} fixtures[] = {
  { "open.pcap", MC_ADDRESS_IPV4, "ip and udp" },
  { "ipv6.pcap", MC_ADDRESS_IPV6, "ip6 and udp" },
  { "wpa2.pcap", MC_ADDRESS_IPV4, "type data and wlan[1] & 0x40 != 0" },
};

typedef struct {
  McAddressFamily family;
  const guint8 *end;
} Found;

static void
on_packet (gpointer user, const McAddress *from, const guint8 *data, gsize size,
    McTime arrived)
{
  *(Found *) user = (Found){ from->family, data + size };
}

static gboolean
matches (pcap_t *file, const gchar *expression,
    const struct pcap_pkthdr *header, const guint8 *frame)
{
  struct bpf_program program;

  fail_if (pcap_compile (file, &program, expression, 0, PCAP_NETMASK_UNKNOWN));

  gboolean result = pcap_offline_filter (&program, header, frame) != 0;
  pcap_freecode (&program);
  return result;
}

GST_START_TEST (test_agrees_with_libpcap)
{
  const McCaptureConfig config = { "", { 2, 0, 0, 0, 2, 0 }, GROUP_TAG };
  g_autofree gchar *path = g_build_filename (g_getenv ("MC_SOURCE_DIR"),
      "tests/check/captures", fixtures[__i__].name, NULL);
  g_autoptr (GArray) code = mc_filter_new (MC_FRAME_RADIOTAP, &config, 65535);
  struct bpf_program filter = { code->len, (struct bpf_insn *) code->data };
  gchar message[PCAP_ERRBUF_SIZE];
  pcap_t *file = pcap_open_offline (path, message);
  struct pcap_pkthdr *header;
  const guint8 *frame;
  guint typical = 0;

  fail_unless (file, "%s", message);
  while (pcap_next_ex (file, &header, &frame) == 1) {
    Found found = { 0 };
    McFrameParser parser = { MC_FRAME_RADIOTAP, config, on_packet, &found };
    gboolean wanted =
        matches (file, "udp and not wlan multicast and not wlan host " LISTENER,
            header, frame);

    mc_frame_parse (&parser, frame, header->caplen, header->len);
    assert_equals_int (
        pcap_offline_filter (&filter, header, frame) != 0, wanted);
    fail_unless (found.end == (wanted ? frame + header->caplen : NULL));
    if (wanted)
      assert_equals_int (found.family, fixtures[__i__].family);
    typical += matches (file, fixtures[__i__].typical, header, frame);
  }
  fail_unless (typical >= 6);
  pcap_close (file);
}
GST_END_TEST;

static Suite *
capture_fixtures_suite (void)
{
  Suite *suite = suite_create ("capture-fixtures");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_loop_test (
      tc, test_agrees_with_libpcap, 0, G_N_ELEMENTS (fixtures));
  return suite;
}

GST_CHECK_MAIN (capture_fixtures);
