/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Today's node plays one part of a scene against the datagrams that the
 * release sent in the other. */

#include <gst/check/gstcheck.h>

#include "protocol/stats.h"
#include "scene.h"

#define COOKIE_SIZE 4
#define DATA_HEAD_SIZE 11 /* tag, segment, symbols and index */
#define DATA_FLAGS 13
/* All that is in clear, but for the counter. */
#define FIXED_HEAD_SIZE 14

static GArray *
load (const Scene *scene, Role sender)
{
  g_autofree gchar *path = g_strdup_printf ("%s/tests/compat/packets/%s.txt",
      g_getenv ("MC_SOURCE_DIR"), scene->name);
  g_autofree gchar *text = NULL;
  GArray *datagrams = g_array_new (FALSE, FALSE, sizeof (Datagram));

  g_assert_true (g_file_get_contents (path, &text, NULL, NULL));
  g_auto (GStrv) lines = g_strsplit (g_strchomp (text), "\n", -1);
  for (gchar **line = lines; *line; line++) {
    g_auto (GStrv) words = g_strsplit (*line, " ", 4);
    Datagram datagram = { g_ascii_strtoll (words[0], NULL, 10),
      words[1][0] - '0', words[2][0] };

    for (const gchar *hex = words[3]; *hex; hex += 2)
      datagram.data[datagram.size++] =
          g_ascii_xdigit_value (hex[0]) * 16 + g_ascii_xdigit_value (hex[1]);
    if (datagram.sender == sender)
      g_array_append_val (datagrams, datagram);
  }
  return datagrams;
}

static Message *
find (GArray *messages, MessageType type)
{
  for (guint i = 0; i < messages->len; i++) {
    if (g_array_index (messages, Message, i).type == type)
      return &g_array_index (messages, Message, i);
  }
  return NULL;
}

/* A node believes no recording until its own cookie is echoed. So an ANSWER
 * gets today's cookie and a new seal; all else is heard as it was sent. */
static void
echo_cookie (Actor *actor, Datagram *datagram)
{
  Datagram copy = *datagram;
  g_autoptr (GArray) messages = datagram_open (&copy, actor->cipher);
  Message *answer = find (messages, TYPE_ANSWER);

  for (guint i = actor->sent->len; answer && i-- > 0;) {
    Datagram own = g_array_index (actor->sent, Datagram, i);
    g_autoptr (GArray) said = datagram_open (&own, actor->cipher);
    Message *hello = find (said, TYPE_HELLO);

    if (hello) {
      memcpy (answer->body, hello->body + 1, COOKIE_SIZE);
      datagram_seal (&copy, actor->cipher);
      *datagram = copy;
      break;
    }
  }
}

/* Plays the steps from `start` up to `end`. */
static void
play (Actor *actor, McTime start, McTime end)
{
  g_autoptr (GArray) heard = load (actor->scene, !actor->role);

  for (McTime now = start; now < end; now += SCENE_STEP_US) {
    actor_step (actor, now);
    for (guint i = 0; i < heard->len; i++) {
      Datagram *datagram = &g_array_index (heard, Datagram, i);

      if (datagram->time == now) {
        echo_cookie (actor, datagram);
        actor_hear (actor, datagram);
      }
    }
  }
}

GST_START_TEST (test_gets_the_stream)
{
  g_autoptr (Actor) taker = actor_new (&scenes[__i__], TAKER);
  McReaderInfo info;

  play (taker, 0, SCENE_END_US);
  g_assert_cmpmem (
      taker->output->data, taker->output->len, scene_content (), SCENE_SIZE);
  g_assert_true (taker->ended);
  mc_reader_get_info (taker->reader, &info);
  g_assert_cmpint (info.live, ==, taker->scene->live);

  g_autoptr (McStats) stats = mc_node_get_stats (taker->node, taker->now);
  g_assert_cmpuint (stats->offers->len, ==, 1);
  g_assert_cmpstr (
      g_array_index (stats->offers, McOfferStats, 0).name, ==, SCENE_NAME);
  g_assert_cmpuint (stats->devices->len, ==, 2);
  g_assert_cmpuint (
      g_array_index (stats->devices, McDeviceStats, 1).uplink_bytes, ==,
      taker->scene->live ? 0 : SCENE_SIZE);
}
GST_END_TEST;

GST_START_TEST (test_knows_the_neighbour_until_its_goodbye)
{
  g_autoptr (Actor) actor = actor_new (&scenes[__i__ / 2], __i__ % 2);

  play (actor, 0, SCENE_END_US);
  g_autoptr (McStats) stats = mc_node_get_stats (actor->node, actor->now);
  g_assert_cmpuint (stats->rejected_packets, ==, 0);
  g_assert_cmphex (actor->notices, ==, 0);
  g_assert_cmpuint (stats->devices->len, ==, 2);
  const McDeviceStats *other =
      &g_array_index (stats->devices, McDeviceStats, 1);
  g_assert_cmphex (other->id, ==, scene_id (!actor->role));
  g_assert_cmpstr (other->name, ==, scene_device_name (!actor->role));

  g_autoptr (GArray) notes = mc_node_get_notes (actor->node, SCENE_NOTE_KEY);
  g_assert_cmpuint (notes->len, ==, 2);
  for (guint i = 0; i < notes->len; i++) {
    const McNote *note = &g_array_index (notes, McNote, i);

    g_assert_cmpmem (note->value, note->size, SCENE_NOTE, strlen (SCENE_NOTE));
  }

  play (actor, SCENE_END_US, SCENE_END_US + 2 * SCENE_STEP_US);
  g_autoptr (McStats) after = mc_node_get_stats (actor->node, actor->now);
  g_assert_cmpuint (after->devices->len, ==, 1);
}
GST_END_TEST;

GST_START_TEST (test_tells_another_passphrase)
{
  const Scene scene = { scenes[0].name, "another" };
  g_autoptr (Actor) taker = actor_new (&scene, TAKER);
  g_autoptr (GArray) heard = load (&scene, GIVER);

  for (guint i = 0; i < heard->len; i++) {
    const Datagram *datagram = &g_array_index (heard, Datagram, i);

    actor_step (taker, datagram->time);
    actor_hear (taker, datagram);
  }
  g_assert_cmphex (taker->notices, ==, 1U << MC_NOTICE_WRONG_KEY);
  g_assert_cmpuint (taker->output->len, ==, 0);
}
GST_END_TEST;

static void
append_hex (GString *text, const guint8 *data, gsize size)
{
  for (gsize i = 0; i < size; i++)
    g_string_append_printf (text, "%02x", data[i]);
}

/* The bytes of a message that the scene dictates. What rests on timing, chance
 * or a sender's own choice is left out; NULL if that is all of it. */
static gchar *
describe (const Message *message)
{
  g_autoptr (GString) text = g_string_new (NULL);
  const guint8 *body = message->body;

  g_string_printf (text, "type %u: ", message->type);
  switch (message->type) {
    case TYPE_DATA:
      if ((body[DATA_FLAGS] & 3) != 0) /* coded */
        return NULL;
      append_hex (text, body, DATA_HEAD_SIZE);
      append_hex (text, body + DATA_FLAGS + 1, message->size - DATA_FLAGS - 1);
      break;
    case TYPE_ACK: /* the sender and the counter */
      append_hex (text, body, 8);
      break;
    case TYPE_REQUEST:
    case TYPE_HAVE:
    case TYPE_SOURCE_REQUEST:
    case TYPE_BRAKE: /* the device, the tag and the segment */
      append_hex (text, body, 9);
      break;
    case TYPE_ASSIGN: /* the stream and the device */
      append_hex (text, body, 12);
      break;
    case TYPE_PROFILE: /* after the serial */
      append_hex (text, body + 1, message->size - 1);
      break;
    case TYPE_ANSWER:
    case TYPE_ADVERT:
    case TYPE_OFFER:
    case TYPE_GOODBYE:
      append_hex (text, body, message->size);
      break;
    default:
      return NULL;
  }
  return g_strdup (text->str);
}

/* Of the adverts only the last before leaving counts: it has the outcome. */
static GPtrArray *
describe_all (GArray *datagrams, const McCipher *cipher)
{
  GPtrArray *lines = g_ptr_array_new_with_free_func (g_free);
  gboolean has_advert = FALSE;

  for (guint i = datagrams->len; i-- > 0;) {
    Datagram datagram = g_array_index (datagrams, Datagram, i);
    g_autoptr (GArray) messages = datagram_open (&datagram, cipher);
    GString *head = g_string_new ("head: ");

    append_hex (head, datagram.data, FIXED_HEAD_SIZE);
    g_ptr_array_add (lines, g_string_free (head, FALSE));
    for (guint j = 0; j < messages->len; j++) {
      const Message *message = &g_array_index (messages, Message, j);
      gchar *line;

      if (message->type == TYPE_ADVERT) {
        if (has_advert || datagram.time == SCENE_END_US)
          continue;
        has_advert = TRUE;
      }
      if ((line = describe (message)))
        g_ptr_array_add (lines, line);
    }
  }
  return lines;
}

/* A receiver skips the bytes after the fields that it knows. */
static gboolean
extends (gconstpointer todays, gconstpointer released)
{
  return g_str_has_prefix (todays, released);
}

GST_START_TEST (test_writes_what_the_release_wrote)
{
  g_autoptr (Actor) actor = actor_new (&scenes[__i__ / 2], __i__ % 2);
  g_autoptr (GArray) recorded = load (actor->scene, actor->role);

  play (actor, 0, SCENE_END_US);
  actor_step (actor, SCENE_END_US);
  actor_leave (actor);

  g_autoptr (GPtrArray) released = describe_all (recorded, actor->cipher);
  g_autoptr (GPtrArray) todays = describe_all (actor->sent, actor->cipher);
  g_assert_cmpuint (released->len, >, recorded->len);
  for (guint i = 0; i < released->len; i++)
    fail_unless (g_ptr_array_find_with_equal_func (
                     todays, released->pdata[i], extends, NULL),
        "In %s, %s never sent %s", actor->scene->name,
        scene_device_name (actor->role), (gchar *) released->pdata[i]);
}
GST_END_TEST;

static Suite *
packets_suite (void)
{
  Suite *suite = suite_create ("compat-packets");
  TCase *tc = tcase_create ("general");

  suite_add_tcase (suite, tc);
  tcase_add_loop_test (tc, test_gets_the_stream, 0, N_SCENES);
  tcase_add_loop_test (
      tc, test_knows_the_neighbour_until_its_goodbye, 0, 2 * N_SCENES);
  tcase_add_test (tc, test_tells_another_passphrase);
  /* The live scene is last. Its giver draws the stream's tag at random. */
  tcase_add_loop_test (
      tc, test_writes_what_the_release_wrote, 0, 2 * (N_SCENES - 1));
  return suite;
}

GST_CHECK_MAIN (packets);
