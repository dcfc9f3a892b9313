/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/notes.h"

#include <gst/base/gstbytewriter.h>
#include <string.h>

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
  GstByteReader in = GST_BYTE_READER_INIT (note->value, note->size);

  if (note->size < HEADER_SIZE)
    return FALSE;
  viewer->device = note->author;
  viewer->instance = gst_byte_reader_get_uint32_be_unchecked (&in);
  viewer->limit_kbps = gst_byte_reader_get_uint32_be_unchecked (&in);
  while (gst_byte_reader_get_remaining (&in) >= MANIFEST_SIZE &&
      viewer->n_manifests < MC_MAX_NOTED_MANIFESTS) {
    McNotedManifest *manifest = &viewer->manifests[viewer->n_manifests++];

    manifest->id = gst_byte_reader_get_uint32_be_unchecked (&in);
    manifest->version = gst_byte_reader_get_uint16_be_unchecked (&in);
    manifest->edge = gst_byte_reader_get_uint16_be_unchecked (&in);
    manifest->wanted = (manifest->edge & WANTED_BIT) != 0;
    manifest->edge &= MC_NOTED_EDGE_MASK;
  }
  return TRUE;
}

static void
read_positions (const McNote *note, McViewer *viewer)
{
  GstByteReader in = GST_BYTE_READER_INIT (note->value, note->size);
  guint8 flags = 0;

  gst_byte_reader_get_uint8 (&in, &flags);
  viewer->complete = (flags & COMPLETE_BIT) != 0;
  while (gst_byte_reader_get_remaining (&in) >= POSITION_SIZE &&
      viewer->n_positions < MC_MAX_NOTED_POSITIONS) {
    McNotedPosition *position = &viewer->positions[viewer->n_positions++];

    position->track = gst_byte_reader_get_uint32_be_unchecked (&in);
    position->address = gst_byte_reader_get_uint64_be_unchecked (&in);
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

/* Takes `out`'s data. */
static void
set_note (McSession *session, guint64 key, GstByteWriter *out)
{
  gsize size = gst_byte_writer_get_size (out);
  g_autoptr (GBytes) value =
      g_bytes_new_take (gst_byte_writer_reset_and_get_data (out), size);
  g_autoptr (GArray) notes = mc_session_get_notes (session, key);

  for (guint i = 0; i < notes->len; i++) {
    const McNote *note = &g_array_index (notes, McNote, i);

    if (note->author == mc_session_get_id (session) && note->size == size &&
        !memcmp (note->value, g_bytes_get_data (value, NULL), size))
      return;
  }
  mc_session_set_note (session, key, value);
}

void
mc_notes_write (
    McSession *session, const gchar *content_id, const McViewer *viewer)
{
  guint64 manifests_key = note_key ("manifests", content_id);
  guint64 positions_key = note_key ("positions", content_id);
  GstByteWriter out;

  if (!viewer) {
    mc_session_set_note (session, manifests_key, NULL);
    mc_session_set_note (session, positions_key, NULL);
    return;
  }

  gst_byte_writer_init_with_size (&out, MC_MAX_NOTE_SIZE, TRUE);
  gst_byte_writer_put_uint32_be_unchecked (&out, viewer->instance);
  gst_byte_writer_put_uint32_be_unchecked (&out, viewer->limit_kbps);
  for (guint i = 0; i < viewer->n_manifests; i++) {
    const McNotedManifest *manifest = &viewer->manifests[i];

    gst_byte_writer_put_uint32_be_unchecked (&out, manifest->id);
    gst_byte_writer_put_uint16_be_unchecked (&out, manifest->version);
    gst_byte_writer_put_uint16_be_unchecked (
        &out, manifest->edge | (manifest->wanted ? WANTED_BIT : 0));
  }
  set_note (session, manifests_key, &out);

  gst_byte_writer_init_with_size (&out, MC_MAX_NOTE_SIZE, TRUE);
  gst_byte_writer_put_uint8_unchecked (
      &out, viewer->complete ? COMPLETE_BIT : 0);
  for (guint i = 0; i < viewer->n_positions; i++) {
    gst_byte_writer_put_uint32_be_unchecked (&out, viewer->positions[i].track);
    gst_byte_writer_put_uint64_be_unchecked (
        &out, viewer->positions[i].address);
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
