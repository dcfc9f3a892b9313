/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The capture parser. The first byte of the input says what kind of frame
 * follows, and how much of it the capture cut off. */

#include "pcap/frame.h"

#include <stdint.h>

int LLVMFuzzerTestOneInput (const uint8_t *data, size_t size);

typedef struct {
  const guint8 *unread, *end;
} Frame;

/* Packets lie in the frame, in order, and do not overlap. */
static void
on_packet (gpointer user, const McAddress *from, const guint8 *data, gsize size,
    McTime arrived)
{
  Frame *frame = user;

  g_assert (data >= frame->unread && size <= (gsize) (frame->end - data));
  g_assert (size <= MC_MAX_PACKET_SIZE && data[0] == MC_MAGIC);
  g_assert (from->family == MC_ADDRESS_IPV4 || from->family == MC_ADDRESS_IPV6);
  frame->unread = data + size;
}

int
LLVMFuzzerTestOneInput (const uint8_t *data, size_t size)
{
  if (size == 0)
    return 0;

  Frame frame = { data + 1, data + size };
  McFrameParser parser = { data[0] & 1 ? MC_FRAME_RADIOTAP : MC_FRAME_ETHERNET,
    { .own_mac = { 2, 0, 0, 0, 0, 1 }, .group_tag = 0x1234ABCD }, on_packet,
    &frame };

  mc_frame_parse (&parser, data + 1, size - 1, size - 1 + (data[0] >> 1));
  return 0;
}
