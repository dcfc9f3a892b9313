/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "gateway/media-type.h"

#include <string.h>

#define TS_PACKET_SIZE 188
#define TS_SYNC_BYTE 0x47
#define EBML_HEADER_SIZE 64

static const struct {
  gsize offset;
  const gchar *magic, *type;
} signatures[] = {
  { 4, "ftypqt", "video/quicktime" },
  { 4, "ftypM4A", "audio/mp4" },
  { 4, "ftyp", "video/mp4" },
  { 4, "styp", "video/mp4" },
  { 0, "\x1a\x45\xdf\xa3", "video/x-matroska" },
  { 0, "OggS", "application/ogg" },
  { 0, "fLaC", "audio/flac" },
  { 0, "FLV", "video/x-flv" },
  { 8, "WAVE", "audio/wav" },
  { 8, "AVI ", "video/x-msvideo" },
  { 0, "WEBVTT", "text/vtt" },
};

static const gchar *const extensions[][2] = {
  { ".aac", "audio/aac" },
  { ".ac3", "audio/ac3" },
  { ".cmfa", "audio/mp4" },
  { ".cmfv", "video/mp4" },
  { ".m4a", "audio/mp4" },
  { ".m4s", "video/mp4" },
  { ".m4v", "video/mp4" },
  { ".mkv", "video/x-matroska" },
  { ".mp3", "audio/mpeg" },
  { ".mp4", "video/mp4" },
  { ".ts", "video/mp2t" },
  { ".vtt", "text/vtt" },
  { ".webm", "video/webm" },
};

static const gchar *
guess_by_content (const guint8 *data, gsize size)
{
  for (guint i = 0; i < G_N_ELEMENTS (signatures); i++) {
    gsize length = strlen (signatures[i].magic);

    if (size < signatures[i].offset + length ||
        memcmp (data + signatures[i].offset, signatures[i].magic, length) != 0)
      continue;
    return !strcmp (signatures[i].type, "video/x-matroska") &&
            memmem (data, MIN (size, EBML_HEADER_SIZE), "webm", 4)
        ? "video/webm"
        : signatures[i].type;
  }
  return size > 2 * TS_PACKET_SIZE && data[0] == TS_SYNC_BYTE &&
          data[TS_PACKET_SIZE] == TS_SYNC_BYTE &&
          data[2 * TS_PACKET_SIZE] == TS_SYNC_BYTE
      ? "video/mp2t"
      : NULL;
}

const gchar *
mc_media_type_guess (GBytes *head, const gchar *name)
{
  gsize size = 0;
  const guint8 *data = head ? g_bytes_get_data (head, &size) : NULL;
  const gchar *type = data ? guess_by_content (data, size) : NULL;
  const gchar *dot = name ? strrchr (name, '.') : NULL;

  for (guint i = 0; !type && dot && i < G_N_ELEMENTS (extensions); i++) {
    if (!g_ascii_strcasecmp (dot, extensions[i][0]))
      type = extensions[i][1];
  }
  return type ? type : "application/octet-stream";
}
