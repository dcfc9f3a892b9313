/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Plays each scene, and writes its datagrams to SCENE.txt in the current
 * folder: microseconds, the sender's Role, the way, and the bytes in hex.
 * `tools/test-compat --record` builds it with the release's code. */

#include "scene.h"

/* It is lost, so that the taker needs a repair. */
#define LOST_DATA_PACKET 2

typedef struct {
  Actor *actors[2];
  GString *text;
  guint data_packets;
} Recording;

static gboolean
has_data (Datagram datagram, const McCipher *cipher)
{
  g_autoptr (GArray) messages = datagram_open (&datagram, cipher);

  return messages->len > 0 &&
      g_array_index (messages, Message, messages->len - 1).type == TYPE_DATA;
}

/* What an actor sent in one step reaches the other before the next. */
static void
carry (Recording *recording, Role role)
{
  Actor *sender = recording->actors[role], *other = recording->actors[!role];

  for (guint i = 0; i < sender->sent->len; i++) {
    Datagram *datagram = &g_array_index (sender->sent, Datagram, i);

    if (has_data (*datagram, sender->cipher) &&
        ++recording->data_packets == LOST_DATA_PACKET)
      datagram->way = 'x';
    g_string_append_printf (recording->text, "%" G_GINT64_FORMAT " %d %c ",
        datagram->time, role, datagram->way);
    for (gsize j = 0; j < datagram->size; j++)
      g_string_append_printf (recording->text, "%02x", datagram->data[j]);
    g_string_append_c (recording->text, '\n');
    if (other->node)
      actor_hear (other, datagram);
  }
  g_array_set_size (sender->sent, 0);
}

static void
record (const Scene *scene)
{
  g_autoptr (Actor) giver = actor_new (scene, GIVER);
  g_autoptr (Actor) taker = actor_new (scene, TAKER);
  g_autoptr (GString) text = g_string_new (NULL);
  g_autofree gchar *path = g_strconcat (scene->name, ".txt", NULL);
  Recording recording = { { giver, taker }, text };

  for (McTime now = 0; now <= SCENE_END_US; now += SCENE_STEP_US) {
    actor_step (giver, now);
    actor_step (taker, now);
    if (now == SCENE_END_US) {
      actor_leave (giver);
      actor_leave (taker);
    }
    carry (&recording, GIVER);
    carry (&recording, TAKER);
  }
  g_assert_cmpmem (
      taker->output->data, taker->output->len, scene_content (), SCENE_SIZE);
  g_assert_true (g_file_set_contents (path, text->str, -1, NULL));
}

int
main (void)
{
  for (guint i = 0; i < N_SCENES; i++)
    record (&scenes[i]);
  return 0;
}
