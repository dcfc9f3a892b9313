/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/load.h"

gboolean
mc_load_start (McLoad *load, const McFetcher *fetcher, const McExtent *extent,
    GError **error)
{
  McExtent rounded = *extent;

  rounded.end = mc_fetcher_round_end (fetcher, extent->end);
  mc_load_clear (load);
  *load = (McLoad){ mc_fetcher_open (fetcher, &rounded, 0, error),
    g_byte_array_new (), extent->offset, extent->end };
  return load->reader != NULL;
}

void
mc_load_clear (McLoad *load)
{
  g_clear_pointer (&load->reader, mc_session_reader_close);
  g_clear_pointer (&load->data, g_byte_array_unref);
}

/* As far as it is known. */
static guint64
find_size (const McLoad *load)
{
  McReaderInfo info;

  mc_session_reader_get_info (load->reader, &info);
  guint64 end = MIN (load->end, info.size);
  return MAX (load->data->len,
      end == MC_SIZE_UNKNOWN ? 0 : end - MIN (end, load->offset));
}

McReadResult
mc_load_read (McLoad *load, guint64 max_size, const gchar *what, GError **error)
{
  McReadResult result = MC_READ_OK;

  while (result == MC_READ_OK) {
    guint64 left = load->end - load->offset - load->data->len;
    g_autoptr (GBytes) bytes = NULL;

    if (!left)
      return MC_READ_END;
    result = mc_session_reader_read (
        load->reader, MIN (left, max_size), 0, &bytes, NULL, error);
    if (bytes)
      g_byte_array_append (
          load->data, g_bytes_get_data (bytes, NULL), g_bytes_get_size (bytes));
    if (result != MC_READ_ERROR && find_size (load) > max_size) {
      g_set_error (error, MC_ERROR, MC_ERROR_LIMIT,
          "The %s is larger than %u MiB.", what, (guint) (max_size >> 20));
      return MC_READ_ERROR;
    }
  }
  if (result == MC_READ_END && load->end != MC_SIZE_UNKNOWN) {
    g_set_error (error, MC_ERROR, MC_ERROR_ORIGIN,
        "The file ends before the %s's byte range does.", what);
    return MC_READ_ERROR;
  }
  return result;
}
