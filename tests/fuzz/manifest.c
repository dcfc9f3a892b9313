/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Any text as a manifest: it names only http(s), and what is written for the
 * player is a manifest again that leads nowhere but back to the gateway. */

#include <string.h>

#include "adaptive/parse.h"

#define GATEWAY "http://gateway.test/stream/"

int LLVMFuzzerTestOneInput (const guint8 *data, gsize size);

static void
check_urls (const McManifest *manifest, const gchar *prefix)
{
  GHashTableIter assets;
  const McAsset *asset;

  for (guint i = 0; i < manifest->playlists->len; i++)
    g_assert (g_str_has_prefix (
        ((McPlaylist *) manifest->playlists->pdata[i])->url, prefix));
  g_hash_table_iter_init (&assets, manifest->assets);
  while (g_hash_table_iter_next (&assets, NULL, (gpointer *) &asset))
    g_assert (g_str_has_prefix (asset->url, prefix));

  for (guint i = 0; i < manifest->tracks->len; i++) {
    const McTrack *track = manifest->tracks->pdata[i];
    guint64 starts[] = { 0, G_MAXUINT64,
      mc_track_find_edge (track, 2000000000 * MC_SECOND, 2) };

    for (guint j = 0; j < G_N_ELEMENTS (starts); j++) {
      g_auto (McFragment) fragment = { 0 };
      if (mc_track_find (track, starts[j], &fragment))
        g_assert (fragment.address >= starts[j] &&
            fragment.offset < fragment.end &&
            g_str_has_prefix (fragment.url, prefix));
    }
  }
}

static void
check (GBytes *text, McPartId id, McChoice choice)
{
  g_autoptr (GError) error = NULL;
  g_autoptr (McManifest) manifest =
      mc_manifest_parse (text, "http://origin.test/a/b", id, &choice, &error);

  g_assert (!manifest != !error);
  if (!manifest)
    return;
  check_urls (manifest, "http");

  g_autoptr (McManifest) again = mc_manifest_parse (
      manifest->rewritten, GATEWAY "m", id, &(McChoice){ 0 }, NULL);
  if (again)
    check_urls (again, GATEWAY);
}

int
LLVMFuzzerTestOneInput (const guint8 *data, gsize size)
{
  g_autoptr (GBytes) text = g_bytes_new_static (data, size);

  mc_manifest_sniff (data, size);
  check (text, MC_ROOT_PART_ID, (McChoice){ FALSE, size * 1000 });
  check (text, MC_ROOT_PART_ID, (McChoice){ TRUE, size * 1000 });
  check (text, MC_ROOT_PART_ID + 1, (McChoice){ TRUE });
  return 0;
}
