/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/notes.h"

#include "protocol/wire/bytes.h"

#define WANTED_BIT 0x8000
#define COMPLETE_BIT 0x01
#define HEADER_SIZE 8
#define MANIFEST_SIZE 8
#define POSITION_SIZE 12

G_STATIC_ASSERT (
    HEADER_SIZE + MC_MAX_NOTED_MANIFESTS * MANIFEST_SIZE <= MC_MAX_NOTE_SIZE);
G_STATIC_ASSERT (
    1 + MC_MAX_NOTED_POSITIONS * POSITION_SIZE <= MC_MAX_NOTE_SIZE);

/* The layout's version is part of the key. */
static guint64
note_key (const gchar *kind, const gchar *content_id)
{
  return mc_part_id_printf ("adaptive 1 %s %s", kind, content_id);
}

static gboolean
read_manifests (const McNote *note, McViewer *viewer)
{
  McIn in = MC_IN_INIT (note->value, note->size);

  if (note->size < HEADER_SIZE)
    return FALSE;
  viewer->device = note->author;
  viewer->instance = mc_in_fixed (&in, 4);
  viewer->limit_kbps = mc_in_fixed (&in, 4);
  while (mc_in_left (&in) >= MANIFEST_SIZE &&
      viewer->n_manifests < MC_MAX_NOTED_MANIFESTS) {
    McNotedManifest *manifest = &viewer->manifests[viewer->n_manifests++];

    manifest->id = mc_in_fixed (&in, 4);
    manifest->version = mc_in_fixed (&in, 2);
    manifest->edge = mc_in_fixed (&in, 2);
    manifest->wanted = (manifest->edge & WANTED_BIT) != 0;
    manifest->edge &= MC_NOTED_EDGE_MASK;
  }
  return TRUE;
}

static void
read_positions (const McNote *note, McViewer *viewer)
{
  McIn in = MC_IN_INIT (note->value, note->size);

  viewer->complete = (mc_in_fixed (&in, 1) & COMPLETE_BIT) != 0;
  while (mc_in_left (&in) >= POSITION_SIZE &&
      viewer->n_positions < MC_MAX_NOTED_POSITIONS) {
    McNotedPosition *position = &viewer->positions[viewer->n_positions++];

    position->track = mc_in_fixed (&in, 4);
    position->address = mc_in_fixed (&in, 8);
  }
}

GArray *
mc_notes_read (McSession *session, const gchar *content_id)
{
  g_autoptr (GArray) manifests =
      mc_session_get_notes (session, note_key ("manifests", content_id));
  g_autoptr (GArray) positions =
      mc_session_get_notes (session, note_key ("positions", content_id));
  GArray *viewers = g_array_new (FALSE, TRUE, sizeof (McViewer));

  for (guint i = 0; i < manifests->len; i++) {
    const McNote *note = &g_array_index (manifests, McNote, i);
    McViewer viewer = { 0 };

    if (note->author == mc_session_get_id (session) ||
        !read_manifests (note, &viewer))
      continue;
    for (guint j = 0; j < positions->len; j++) {
      if (g_array_index (positions, McNote, j).author == note->author)
        read_positions (&g_array_index (positions, McNote, j), &viewer);
    }
    g_array_append_val (viewers, viewer);
  }
  return viewers;
}

/* Empties `out`. The node sends only a note that has changed. */
static void
set_note (McSession *session, guint64 key, McOut *out)
{
  g_autoptr (GBytes) value = g_bytes_new (out->data, out->size);

  mc_session_set_note (session, key, value);
  out->size = 0;
}

void
mc_notes_write (
    McSession *session, const gchar *content_id, const McViewer *viewer)
{
  guint64 manifests_key = note_key ("manifests", content_id);
  guint64 positions_key = note_key ("positions", content_id);
  guint8 buffer[MC_MAX_NOTE_SIZE];
  McOut out = MC_OUT_INIT (buffer);

  if (!viewer) {
    mc_session_set_note (session, manifests_key, NULL);
    mc_session_set_note (session, positions_key, NULL);
    return;
  }

  mc_out_fixed (&out, viewer->instance, 4);
  mc_out_fixed (&out, viewer->limit_kbps, 4);
  for (guint i = 0; i < viewer->n_manifests; i++) {
    const McNotedManifest *manifest = &viewer->manifests[i];

    mc_out_fixed (&out, manifest->id, 4);
    mc_out_fixed (&out, manifest->version, 2);
    mc_out_fixed (
        &out, manifest->edge | (manifest->wanted ? WANTED_BIT : 0), 2);
  }
  set_note (session, manifests_key, &out);

  mc_out_fixed (&out, viewer->complete ? COMPLETE_BIT : 0, 1);
  for (guint i = 0; i < viewer->n_positions; i++) {
    mc_out_fixed (&out, viewer->positions[i].track, 4);
    mc_out_fixed (&out, viewer->positions[i].address, 8);
  }
  set_note (session, positions_key, &out);
}

const McNotedManifest *
mc_viewer_find (const McViewer *viewer, McPartId id)
{
  for (guint i = 0; i < viewer->n_manifests; i++) {
    if (viewer->manifests[i].id == (guint32) id)
      return &viewer->manifests[i];
  }
  return NULL;
}
