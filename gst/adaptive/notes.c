/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/notes.h"

#include "protocol/wire/bytes.h"

#define WANTED_BIT 0x8000
#define COMPLETE_BIT 0x01
#define HELD_BIT 0x80
#define TRACK_BIT 0x40
#define REASON_MASK 0x3f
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

static void
read_plan (const McNote *note, McNotedPlan *plan)
{
  McIn in = MC_IN_INIT (note->value, note->size);

  plan->quality.min_kbps = mc_in_varint (&in, G_MAXUINT32);
  plan->quality.max_kbps = mc_in_varint (&in, G_MAXUINT32);
  plan->quality.min_height = mc_in_varint (&in, G_MAXUINT32);
  plan->quality.max_height = mc_in_varint (&in, G_MAXUINT32);
  plan->playing.track = mc_in_fixed (&in, 4);
  plan->playing.address = mc_in_varint (&in, G_MAXUINT64);
  plan->given = !in.failed;

  McStretch stretch = { (guint32) plan->playing.track };
  while (mc_in_left (&in) && plan->n_stretches < MC_MAX_NOTED_STRETCHES) {
    guint flags = mc_in_fixed (&in, 1);

    stretch.held = (flags & HELD_BIT) != 0;
    stretch.reason = (flags & REASON_MASK) < MC_N_REASONS ? flags & REASON_MASK
                                                          : MC_REASON_START;
    stretch.rung = mc_in_varint (&in, MC_MAX_RUNGS - 1);
    if (flags & TRACK_BIT)
      stretch.track = mc_in_fixed (&in, 4);
    stretch.first = mc_in_varint (&in, G_MAXUINT64);
    stretch.last =
        stretch.first + mc_in_varint (&in, G_MAXUINT64 - stretch.first);
    if (in.failed)
      return;
    plan->stretches[plan->n_stretches++] = stretch;
  }
}

static const McNote *
find_note (const GArray *notes, McDeviceId author)
{
  for (guint i = 0; i < notes->len; i++) {
    if (g_array_index (notes, McNote, i).author == author)
      return &g_array_index (notes, McNote, i);
  }
  return NULL;
}

GArray *
mc_notes_read (McSession *session, const gchar *content_id)
{
  g_autoptr (GArray) manifests =
      mc_session_get_notes (session, note_key ("manifests", content_id));
  g_autoptr (GArray) positions =
      mc_session_get_notes (session, note_key ("positions", content_id));
  g_autoptr (GArray) plans =
      mc_session_get_notes (session, note_key ("plan", content_id));
  GArray *viewers = g_array_new (FALSE, TRUE, sizeof (McViewer));

  for (guint i = 0; i < manifests->len; i++) {
    const McNote *note = &g_array_index (manifests, McNote, i);
    McViewer viewer = { 0 };

    if (note->author == mc_session_get_id (session) ||
        !read_manifests (note, &viewer))
      continue;
    if ((note = find_note (positions, viewer.device)))
      read_positions (note, &viewer);
    if ((note = find_note (plans, viewer.device)))
      read_plan (note, &viewer.plan);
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

/* With as many stretches as fit. */
static void
write_plan (McOut *out, const McNotedPlan *plan)
{
  guint32 track = (guint32) plan->playing.track;

  mc_out_varint (out, plan->quality.min_kbps);
  mc_out_varint (out, plan->quality.max_kbps);
  mc_out_varint (out, plan->quality.min_height);
  mc_out_varint (out, plan->quality.max_height);
  mc_out_fixed (out, track, 4);
  mc_out_varint (out, plan->playing.address);
  for (guint i = 0; i < plan->n_stretches; i++) {
    const McStretch *stretch = &plan->stretches[i];
    McOut more = *out;

    mc_out_fixed (&more,
        stretch->reason | (stretch->held ? HELD_BIT : 0) |
            (stretch->track != track ? TRACK_BIT : 0),
        1);
    mc_out_varint (&more, stretch->rung);
    if (stretch->track != track)
      mc_out_fixed (&more, stretch->track, 4);
    mc_out_varint (&more, stretch->first);
    mc_out_varint (&more, stretch->last - stretch->first);
    if (more.failed)
      return;
    *out = more;
    track = stretch->track;
  }
}

void
mc_notes_write (
    McSession *session, const gchar *content_id, const McViewer *viewer)
{
  guint64 manifests_key = note_key ("manifests", content_id);
  guint64 positions_key = note_key ("positions", content_id);
  guint64 plan_key = note_key ("plan", content_id);
  guint8 buffer[MC_MAX_NOTE_SIZE];
  McOut out = MC_OUT_INIT (buffer);

  if (!viewer || !viewer->plan.given)
    mc_session_set_note (session, plan_key, NULL);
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

  if (viewer->plan.given) {
    write_plan (&out, &viewer->plan);
    set_note (session, plan_key, &out);
  }
}

const McStretch *
mc_stretches_find (
    const McStretch *stretches, guint count, const McNotedPosition *at)
{
  for (guint i = 0; i < count; i++) {
    if (stretches[i].track == (guint32) at->track &&
        stretches[i].first <= at->address && at->address <= stretches[i].last)
      return &stretches[i];
  }
  return NULL;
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
