/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What GLib lacks. Lists of strings end in NULL. */

#pragma once

#include <errno.h>
#include <glib.h>
#include <unistd.h>

/* The index of `text` in `words`, whatever its case; or -1. */
static inline gint
mc_find_word (const gchar *const *words, const gchar *text)
{
  for (gint i = 0; words[i]; i++) {
    if (g_ascii_strcasecmp (words[i], text) == 0)
      return i;
  }
  return -1;
}

static inline gboolean
mc_has_any_prefix (const gchar *name, const gchar *const *prefixes)
{
  for (; *prefixes; prefixes++)
    if (g_str_has_prefix (name, *prefixes))
      return TRUE;
  return FALSE;
}

/* The first 64 bits of the SHA-256. */
static inline guint64
mc_hash64 (gconstpointer data, gsize size)
{
  g_autofree gchar *hex =
      g_compute_checksum_for_data (G_CHECKSUM_SHA256, data, size);

  hex[2 * sizeof (guint64)] = '\0';
  return g_ascii_strtoull (hex, NULL, 16);
}

/* `fd` if `ok`. Otherwise closes it, keeps errno and returns -1. */
static inline gint
mc_close_unless (gboolean ok, gint fd)
{
  gint saved = errno;

  if (ok)
    return fd;
  if (fd >= 0)
    close (fd);
  errno = saved;
  return -1;
}
