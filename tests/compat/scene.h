/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Short scenes between two nodes, on virtual time and with the real cipher.
 * record-packets.c plays both parts with the release's code, and packets.c one
 * part with today's. So this uses only what both have, and reads the format as
 * docs/protocol.md gives it. */

#pragma once

#include "protocol/reader.h"
#include "protocol/writer.h"

#define SCENE_NAME "Été"
#define SCENE_URL "http://127.0.0.1/film.mp4"
#define SCENE_SIZE 700
#define SCENE_NOTE_KEY 0x0102030405060708
#define SCENE_NOTE "a note"
#define SCENE_END_US (3 * MC_SECOND)
#define SCENE_STEP_US MC_MSECOND

typedef struct {
  const gchar *name; /* of its file in packets/ */
  const gchar *passphrase;
  McDistributorKind distributor;
  gboolean live; /* the giver writes the stream, and fetches nothing */
} Scene;

#define N_SCENES 4
extern const Scene scenes[N_SCENES];

/* The giver has the stream; the taker has no uplink, and joins it by name. */
typedef enum {
  GIVER,
  TAKER,
} Role;

typedef struct {
  McTime time;
  Role sender;
  gchar way; /* 'm' by multicast, 'u' by unicast, 'x' lost */
  gsize size;
  guint8 data[MC_MAX_PACKET_SIZE];
} Datagram;

typedef struct {
  const Scene *scene;
  Role role;
  McCipher *cipher;
  McStorage *storage;
  McAccount *account;
  McNode *node;
  McReader *reader;
  McWriter *writer;
  McTime now;
  GArray *fetches;
  GArray *sent; /* Datagram */
  GByteArray *output;
  gboolean ended;
  guint notices; /* a bit for each McNotice */
} Actor;

Actor *actor_new (const Scene *scene, Role role);
/* Does all that is due at `now`, which rises by SCENE_STEP_US. */
void actor_step (Actor *actor, McTime now);
void actor_hear (Actor *actor, const Datagram *datagram);
/* Frees the node, which says goodbye. */
void actor_leave (Actor *actor);
void actor_free (Actor *actor);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (Actor, actor_free)

McDeviceId scene_id (Role role);
const gchar *scene_device_name (Role role);
/* SCENE_SIZE bytes. */
const guint8 *scene_content (void);

typedef enum {
  TYPE_DATA = 1,
  TYPE_ACK = 2,
  TYPE_REQUEST = 3,
  TYPE_ANSWER = 5,
  TYPE_HAVE = 9,
  TYPE_SOURCE_REQUEST = 10,
  TYPE_BRAKE = 11,
  TYPE_ASSIGN = 12,
  TYPE_HELLO = 64,
  TYPE_PROFILE = 65,
  TYPE_ADVERT = 66,
  TYPE_OFFER = 67,
  TYPE_GOODBYE = 68,
} MessageType;

typedef struct {
  guint8 type;
  guint8 *body; /* in the datagram */
  gsize size;
} Message;

/* Decrypts in place, and returns the Messages. The seal must hold. */
GArray *datagram_open (Datagram *datagram, const McCipher *cipher);
void datagram_seal (Datagram *datagram, const McCipher *cipher);
