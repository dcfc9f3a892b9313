/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "scene.h"

#include <string.h>

#include "session/store.h"
#include "sodium/group-cipher.h"

#define GROUP "the car"
#define PASSPHRASE "correct horse, naïve staple"
#define VALIDATOR 0x1122334455667788
/* By then the two have met, and the taker has asked. */
#define CONTENT_AT_US MC_SECOND
#define HEADER_SIZE 30

#define CLEAR_SIZE 20
#define SENDER_OFFSET 6
#define LANE_SIZE 2

const Scene scenes[N_SCENES] = {
  { "nc-p2", PASSPHRASE, MC_DISTRIBUTOR_NC_P2 },
  { "bittorrent-pull", PASSPHRASE, MC_DISTRIBUTOR_BITTORRENT_PULL },
  { "r2-push", PASSPHRASE, MC_DISTRIBUTOR_R2_PUSH },
  { "live-open", NULL, MC_DISTRIBUTOR_NC_P2, TRUE },
};

static const McGeometry geometry = { 4, 64 };

typedef struct {
  guint number;
  guint64 offset, length;
} Fetch;

McDeviceId
scene_id (Role role)
{
  return role == GIVER ? 0xa1a2a3a4a5a6a7a8 : 0x1112131415161718;
}

const gchar *
scene_device_name (Role role)
{
  return role == GIVER ? "Zoë" : "Back seat";
}

const guint8 *
scene_content (void)
{
  static guint8 content[SCENE_SIZE];

  for (guint i = 0; i < SCENE_SIZE; i++)
    content[i] = (guint8) (i * i / 7 + i);
  return content;
}

static void
on_send (gpointer host, const McAddress *to, const guint8 *data, gsize size)
{
  Actor *actor = host;
  Datagram datagram = { actor->now, actor->role,
    to->family == MC_ADDRESS_GROUP ? 'm' : 'u', size };

  memcpy (datagram.data, data, size);
  g_array_append_val (actor->sent, datagram);
}

static void
on_fetch (gpointer host, guint number, McSource *source, guint64 offset,
    guint64 length)
{
  Fetch fetch = { number, offset, length };

  g_array_append_val (((Actor *) host)->fetches, fetch);
}

static void
on_notice (gpointer host, McNotice notice, const gchar *message)
{
  ((Actor *) host)->notices |= 1U << notice;
}

/* An answer comes whole, and the node ignores one that it has cancelled. */
static void
on_pause (gpointer host, guint fetch, gboolean paused)
{
}

static void
on_cancel (gpointer host, guint fetch)
{
}

static McSource *
on_lend (gpointer host, const gchar *url)
{
  return NULL;
}

static void
on_release (gpointer host, McSource *source)
{
}

static void
on_wake (gpointer host)
{
}

static void
open_stream (Actor *actor)
{
  const McWriterConfig live = { .name = SCENE_NAME,
    .geometry = geometry,
    .size = MC_SIZE_UNKNOWN,
    .live = TRUE,
    .flush_us = MC_DEFAULT_FLUSH_US };
  McReaderConfig config;

  mc_reader_config_init (&config);
  config.name = SCENE_NAME;
  config.geometry = geometry;
  if (actor->role == GIVER) {
    config.content_id = config.url = SCENE_URL;
    config.source = (McSource *) actor;
    config.account = actor->account;
  }
  if (actor->role == GIVER && actor->scene->live)
    actor->writer = mc_writer_open (actor->node, &live, 0, NULL);
  else
    actor->reader = mc_reader_open (actor->node, &config, 0, NULL);
  g_assert_true (actor->writer || actor->reader);
}

Actor *
actor_new (const Scene *scene, Role role)
{
  static const McHost host = { .send = on_send,
    .fetch = on_fetch,
    .pause_fetch = on_pause,
    .cancel_fetch = on_cancel,
    .lend = on_lend,
    .release_source = on_release,
    .wake = on_wake,
    .notice = on_notice };
  g_autoptr (GBytes) note = g_bytes_new (SCENE_NOTE, strlen (SCENE_NOTE));
  Actor *actor = g_new0 (Actor, 1);

  actor->scene = scene;
  actor->role = role;
  actor->cipher = mc_sodium_cipher_new (GROUP, scene->passphrase, NULL);
  actor->storage = mc_store_new (NULL, MC_MIN_CACHE_BYTES, NULL);
  actor->account = mc_account_new ();
  actor->fetches = g_array_new (FALSE, FALSE, sizeof (Fetch));
  actor->sent = g_array_new (FALSE, FALSE, sizeof (Datagram));
  actor->output = g_byte_array_new ();
  g_assert_true (actor->cipher && actor->storage);

  const McNodeConfig config = { .id = scene_id (role),
    .seed = 1 + role,
    .name = scene_device_name (role),
    .cipher = actor->cipher,
    .storage = actor->storage,
    .cache_bytes = MC_MIN_CACHE_BYTES,
    .link_mode = MC_LINK_MODE_MULTICAST,
    .distributor = scene->distributor };
  actor->node = mc_node_new (&config, &host, actor, 0);
  mc_node_set_link (
      actor->node, 0, &(McLinkState){ .up = TRUE, .shared_medium = TRUE });
  mc_node_set_note (actor->node, SCENE_NOTE_KEY, note);
  open_stream (actor);
  return actor;
}

static void
answer_fetches (Actor *actor)
{
  const McOriginInfo info = { .size = SCENE_SIZE, .validator = VALIDATOR };

  for (guint i = 0; i < actor->fetches->len; i++) {
    Fetch fetch = g_array_index (actor->fetches, Fetch, i);
    guint64 offset = MIN (fetch.offset, SCENE_SIZE);

    mc_node_fetch_info (actor->node, fetch.number, &info, actor->now);
    mc_node_fetch_data (actor->node, fetch.number, scene_content () + offset,
        MIN (fetch.length, SCENE_SIZE - offset), actor->now);
    mc_node_fetch_done (actor->node, fetch.number, NULL, 0, actor->now);
  }
  g_array_set_size (actor->fetches, 0);
}

static void
write_part (Actor *actor, gsize start, gsize end, McWriteFlags flags)
{
  g_assert_cmpint (mc_writer_write (actor->writer, 0, scene_content () + start,
                       end - start, flags, actor->now, NULL),
      ==, end - start);
}

static void
read_all (Actor *actor)
{
  McReadResult result = MC_READ_OK;

  while (!actor->ended && result == MC_READ_OK) {
    g_autoptr (GBytes) bytes = NULL;
    g_autoptr (GError) error = NULL;
    gboolean discont;

    result = mc_reader_read (
        actor->reader, SCENE_SIZE, actor->now, &bytes, &discont, &error);
    g_assert_no_error (error);
    if (bytes)
      g_byte_array_append (actor->output, g_bytes_get_data (bytes, NULL),
          g_bytes_get_size (bytes));
    actor->ended = result == MC_READ_END;
  }
}

void
actor_step (Actor *actor, McTime now)
{
  actor->now = now;
  if (now >= CONTENT_AT_US)
    answer_fetches (actor);
  if (actor->reader) {
    read_all (actor);
  } else if (now == CONTENT_AT_US) {
    write_part (actor, 0, HEADER_SIZE, MC_WRITE_HEADER);
    write_part (actor, HEADER_SIZE, SCENE_SIZE, MC_WRITE_SYNC_POINT);
  } else if (now == 2 * CONTENT_AT_US) {
    g_assert_true (mc_writer_end (actor->writer, now, NULL));
  }
  mc_node_run (actor->node, now);
}

void
actor_hear (Actor *actor, const Datagram *datagram)
{
  const McAddress from = { 0, MC_ADDRESS_IPV4, 4000,
    { 127, 0, 0, 1 + datagram->sender } };

  if (datagram->way != 'x')
    mc_node_receive (actor->node, &from,
        datagram->way == 'm' ? MC_ARRIVAL_MULTICAST : MC_ARRIVAL_UNICAST,
        datagram->data, datagram->size, actor->now, actor->now);
}

void
actor_leave (Actor *actor)
{
  g_clear_pointer (&actor->reader, mc_reader_close);
  g_clear_pointer (&actor->writer, mc_writer_close);
  g_clear_pointer (&actor->node, mc_node_free);
}

void
actor_free (Actor *actor)
{
  actor_leave (actor);
  mc_account_unref (actor->account);
  mc_store_free (actor->storage);
  actor->cipher->free (actor->cipher);
  g_array_unref (actor->fetches);
  g_array_unref (actor->sent);
  g_byte_array_unref (actor->output);
  g_free (actor);
}

static gsize
take_size (guint8 **at)
{
  gsize size = 0;

  for (guint shift = 0; shift == 0 || (*at)[-1] & 0x80; shift += 7)
    size |= (gsize) (*(*at)++ & 0x7f) << shift;
  return size;
}

GArray *
datagram_open (Datagram *datagram, const McCipher *cipher)
{
  GArray *messages = g_array_new (FALSE, FALSE, sizeof (Message));
  const Datagram sealed = *datagram;
  guint8 *at = datagram->data + CLEAR_SIZE;
  guint8 *end = datagram->data + datagram->size - MC_SEAL_SIZE;
  guint8 nonce[MC_NONCE_SIZE] = { 0 };

  memcpy (nonce, sealed.data + SENDER_OFFSET, CLEAR_SIZE - SENDER_OFFSET);
  g_assert_true (cipher->open (cipher, nonce, sealed.data, CLEAR_SIZE,
      sealed.data + CLEAR_SIZE, sealed.size - CLEAR_SIZE, at));
  for (at += LANE_SIZE; at < end;) {
    Message message = { *at++ };

    message.size =
        message.type == TYPE_DATA ? (gsize) (end - at) : take_size (&at);
    message.body = at;
    g_assert_cmpint (message.size, <=, end - at);
    at += message.size;
    g_array_append_val (messages, message);
  }
  return messages;
}

void
datagram_seal (Datagram *datagram, const McCipher *cipher)
{
  guint8 nonce[MC_NONCE_SIZE] = { 0 };

  memcpy (nonce, datagram->data + SENDER_OFFSET, CLEAR_SIZE - SENDER_OFFSET);
  cipher->seal (cipher, nonce, datagram->data, CLEAR_SIZE,
      datagram->data + CLEAR_SIZE, datagram->size - CLEAR_SIZE - MC_SEAL_SIZE);
}
