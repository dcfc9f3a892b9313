/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "manifest-util.h"

static McManifest *
try_parse (const gchar *text, McPartId id, McChoice choice, GError **error)
{
  g_autoptr (GBytes) bytes = g_bytes_new (text, strlen (text));

  return mc_manifest_parse (bytes, MANIFEST_URL, id, &choice, error);
}

McManifest *
parse_as (const gchar *text, McPartId id, McChoice choice)
{
  g_autoptr (GError) error = NULL;
  McManifest *manifest = try_parse (text, id, choice, &error);

  g_assert_no_error (error);
  return manifest;
}

void
assert_refused (const gchar *text, McError code, const gchar *words)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (McManifest) manifest = try_parse (
      text, MC_ROOT_PART_ID, (McChoice){ TRUE, G_MAXUINT64 }, &error);

  fail_if (manifest, "accepted: %.300s", text);
  g_assert_error (error, MC_ERROR, (gint) code);
  fail_unless (strstr (error->message, words), "no \"%s\" in: %s", words,
      error->message);
}

gchar *
dup_rewritten (const McManifest *manifest)
{
  g_autoptr (GRegex) ids = g_regex_new ("\\b([afp])[0-9a-f]{16}", 0, 0, NULL);
  gsize size;
  const gchar *text = g_bytes_get_data (manifest->rewritten, &size);

  return g_regex_replace (ids, text, size, 0, "\\1ID", 0, NULL);
}

void
assert_fragments (const McManifest *manifest, guint track, guint64 address,
    guint max, const gchar *expected)
{
  g_autoptr (GString) found = g_string_new (NULL);

  fail_unless (track < manifest->tracks->len);
  for (guint i = 0; i < max; i++) {
    g_auto (McFragment) fragment = { 0 };

    if (!mc_track_find (manifest->tracks->pdata[track], address, &fragment))
      break;
    g_string_append_printf (
        found, "%" G_GUINT64_FORMAT " %s", fragment.address, fragment.url);
    if (fragment.end != MC_SIZE_UNKNOWN)
      g_string_append_printf (found,
          " %" G_GUINT64_FORMAT "-%" G_GUINT64_FORMAT, fragment.offset,
          fragment.end);
    g_string_append_c (found, '\n');
    address = fragment.address + 1;
  }
  assert_equals_string (found->str, expected);
}
