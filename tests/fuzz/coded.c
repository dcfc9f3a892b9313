/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The receiver of coded packets, behind their CRC. The input is packets, each
 * after a byte of length and a byte of time passed. A recoder reads them and a
 * decoder reads the recoder, as well as the packets themselves. */

#include "elements/coded/receiver.h"

#include <string.h>
#include <zlib.h>

int LLVMFuzzerTestOneInput (const guint8 *data, size_t size);

static GstBuffer *
with_crc (const guint8 *data, gsize size)
{
  guint8 *packet = g_malloc (size + 4);

  memcpy (packet, data, size);
  GST_WRITE_UINT32_BE (packet + size, crc32_z (0, data, size));
  return gst_buffer_new_wrapped (packet, size + 4);
}

static void
pass_on (McCodedReceiver *relay, McCodedReceiver *decoder, McTime now)
{
  GstBuffer *buffer;

  mc_coded_receiver_expire (relay, now);
  while ((buffer = mc_coded_receiver_pop (relay))) {
    mc_coded_receiver_push (decoder, buffer, MIN (now, G_MAXINT32));
    gst_buffer_unref (buffer);
  }
  mc_coded_receiver_expire (decoder, now);
  while ((buffer = mc_coded_receiver_pop (decoder)))
    gst_buffer_unref (buffer);
}

int
LLVMFuzzerTestOneInput (const guint8 *data, size_t size)
{
  g_autoptr (McCodedReceiver) relay = mc_coded_receiver_new (
      &(McCodedSettings){ MC_CODED_MODE_RECODE, MC_SECOND, size % 2, 0.5 });
  g_autoptr (McCodedReceiver) decoder = mc_coded_receiver_new (
      &(McCodedSettings){ MC_CODED_MODE_DECODE, MC_SECOND });
  McTime now = 0;

  if (!gst_is_initialized ()) {
    g_setenv ("GST_REGISTRY_DISABLE", "yes", TRUE);
    gst_init (NULL, NULL);
  }
  g_random_set_seed (0);
  while (size >= 2 && size - 2 >= data[0]) {
    g_autoptr (GstBuffer) packet = with_crc (data + 2, data[0]);

    now += data[1] * 10 * MC_MSECOND;
    mc_coded_receiver_push (relay, packet, now);
    mc_coded_receiver_push (decoder, packet, now);
    pass_on (relay, decoder, now);
    size -= 2 + data[0];
    data += 2 + data[0];
  }
  pass_on (relay, decoder, MC_NEVER);
  return 0;
}
