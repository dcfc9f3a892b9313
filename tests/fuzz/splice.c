/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Any bytes as a header and a fragment, which is spliced after a copy of the
 * header: a transport stream keeps its size, and nothing ever shrinks. The
 * first two bytes give the header's size. */

#include "adaptive/splice.h"

int LLVMFuzzerTestOneInput (const guint8 *data, gsize size);

static void
join (
    McSplicer *splicer, const McSplice *splice, const guint8 *data, gsize size)
{
  g_autoptr (GBytes) body = mc_splicer_join (
      splicer, splice, g_byte_array_new_take (g_memdup2 (data, size), size));

  g_assert (splice->header ? g_bytes_get_size (body) >= size
                           : g_bytes_get_size (body) == size);
}

int
LLVMFuzzerTestOneInput (const guint8 *data, gsize size)
{
  if (size < 2)
    return 0;

  gsize cut = MIN ((gsize) data[0] << 8 | data[1], size - 2);
  const guint8 *fragment = data + 2 + cut;
  g_autoptr (McSplicer) splicer = mc_splicer_new ();
  g_autoptr (GByteArray) header =
      g_byte_array_new_take (g_memdup2 (data + 2, cut), cut);

  join (splicer, &(McSplice){ 0 }, data + 2, cut);
  join (splicer, &(McSplice){ TRUE }, fragment, size - 2 - cut);
  join (splicer, &(McSplice){ TRUE, header, 1, 2 }, fragment, size - 2 - cut);
  return 0;
}
