/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/profile.h"

#include <string.h>

#include "protocol/group/packet.h"
#include "protocol/group/status.h"

void
mc_profile_set_name (McProfile *profile, const gchar *name)
{
  g_autofree gchar *valid = g_utf8_make_valid (name ? name : "", -1);
  gchar *end = profile->name;

  for (const gchar *c = valid; *c; c = g_utf8_next_char (c)) {
    gunichar letter = g_utf8_get_char (c);
    if (end + 4 > profile->name + MC_MAX_NAME_SIZE)
      break;
    if (!g_unichar_iscntrl (letter))
      end += g_unichar_to_utf8 (letter, end);
  }
}

gboolean
mc_profile_set_note (McGroup *group, guint64 key, GBytes *value)
{
  McProfile *profile = &group->self->profile;
  guint i = 0;

  while (i < profile->n_notes && profile->notes[i].key != key)
    i++;
  if (value) {
    gsize size;
    const guint8 *data = g_bytes_get_data (value, &size);
    McKeyedNote *keyed = &profile->notes[MIN (i, MC_MAX_NOTES - 1)];

    if (i == MC_MAX_NOTES || size > MC_MAX_NOTE_SIZE)
      return FALSE;
    if (i < profile->n_notes && keyed->note.size == size &&
        (size == 0 || !memcmp (keyed->note.value, data, size)))
      return TRUE;
    *keyed = (McKeyedNote){ key, { .size = (guint8) size } };
    if (size > 0)
      memcpy (keyed->note.value, data, size);
    profile->n_notes = MAX (profile->n_notes, i + 1);
  } else if (i < profile->n_notes) {
    profile->notes[i] = profile->notes[--profile->n_notes];
  } else {
    return TRUE;
  }

  profile->serial++;
  /* Repeated as greetings are: an idle group would be slow to see a loss. */
  group->greeting_us = 2 * MC_FIRST_GREETING_US;
  mc_status_in_full (group);
  group->core->wake = TRUE;
  return TRUE;
}

static void
collect_note (GArray *notes, const McPeer *peer, guint64 key)
{
  for (guint i = 0; i < peer->profile.n_notes; i++) {
    McNote note = peer->profile.notes[i].note;
    guint at = 0;

    if (peer->profile.notes[i].key != key)
      continue;
    note.author = peer->id;
    while (
        at < notes->len && g_array_index (notes, McNote, at).author < peer->id)
      at++;
    g_array_insert_val (notes, at, note);
    return;
  }
}

GArray *
mc_profile_get_notes (McGroup *group, guint64 key)
{
  GArray *notes = g_array_new (FALSE, FALSE, sizeof (McNote));

  collect_note (notes, group->self, key);
  MC_FOREACH (McPeer, peer, group->peers)
    collect_note (notes, peer, key);
  return notes;
}

void
mc_profile_on_message (McGroup *group, McPeer *peer, McIn *in)
{
  McProfile profile = { 0 };

  mc_profile_read (in, &profile);
  if (in->failed)
    return;
  if (!peer->has_profile || peer->profile.serial != profile.serial)
    group->core->wake = TRUE;
  if (!peer->has_profile)
    MC_PEER_INFO (group, peer, "is called \"%s\"", profile.name);
  peer->profile = profile;
  peer->has_profile = TRUE;
  /* A profile begins a full status, which is all that a ping asks for. */
  if (peer->hops == 1 && !peer->silent)
    peer->challenge_at = MC_NEVER;
}

gboolean
mc_profile_tell (McGroup *group)
{
  McOut body = MC_OUT (MC_MAX_CONTROL_SIZE);

  /* Devices beyond one hop cannot ask for what they missed. */
  if (!group->full_status &&
      !(group->mesh_since && mc_core_random (group->core) % 4 == 0))
    return FALSE;
  mc_profile_write (&body, &group->self->profile);
  mc_packet_queue_all (group, MC_MESSAGE_PROFILE, &body);
  return TRUE;
}
