/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "bluez/rfcomm.h"

#include "session/link-support.h"
#include "session/loop.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define HEADER_SIZE 2
#define TO_GROUP 0x8000
#define SMALL_PACKET_SIZE 512
#define SMALL_PACKET_RESERVE (8 << 10)
/* RFCOMM's default would hide seconds of delay below the queue. */
#define SOCKET_BUFFER_BYTES (8 << 10)

struct McRfcomm {
  gint fd;
  GMainContext *context;
  McRfcommCallbacks callbacks;
  gpointer user;

  GSource *readable, *writable;
  GByteArray *queue;
  gsize input_size;
  guint8 input[2 * (HEADER_SIZE + MC_MAX_PACKET_SIZE)];
};

/* Returns FALSE if the stream is not made of packets. */
static gboolean
deliver_whole_packets (McRfcomm *self)
{
  const guint8 *next = self->input;
  gsize left = self->input_size;

  while (left > HEADER_SIZE) {
    guint header = (guint) next[0] << 8 | next[1];
    gsize size = header & ~TO_GROUP;

    if (size < MC_PACKET_PREFIX_SIZE || size > MC_MAX_PACKET_SIZE ||
        next[HEADER_SIZE] != MC_MAGIC)
      return FALSE;
    if (left < HEADER_SIZE + size)
      break;
    self->callbacks.packet (self->user,
        header & TO_GROUP ? MC_ARRIVAL_MULTICAST : MC_ARRIVAL_UNICAST,
        next + HEADER_SIZE, size);
    next += HEADER_SIZE + size;
    left -= HEADER_SIZE + size;
  }
  memmove (self->input, next, left);
  self->input_size = left;
  return TRUE;
}

static gboolean
on_readable (gint fd, GIOCondition condition, gpointer user)
{
  McRfcomm *self = user;
  gssize got = recv (fd, self->input + self->input_size,
      sizeof self->input - self->input_size, MSG_DONTWAIT);

  if (got < 0 && errno == EAGAIN && !(condition & (G_IO_HUP | G_IO_ERR)))
    return G_SOURCE_CONTINUE;
  self->input_size += MAX (got, 0);

  gboolean open = got > 0 && deliver_whole_packets (self);
  self->callbacks.settled (self->user, open);
  return open;
}

static gboolean
on_writable (gint fd, GIOCondition condition, gpointer user)
{
  McRfcomm *self = user;

  mc_clear_source (&self->writable);
  mc_rfcomm_flush (self);
  return G_SOURCE_REMOVE;
}

void
mc_rfcomm_flush (McRfcomm *self)
{
  if (self->queue->len == 0 || self->writable)
    return;

  gssize sent = send (self->fd, self->queue->data, self->queue->len,
      MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent < 0 && errno != EAGAIN) {
    /* The reading side then reports the end. */
    shutdown (self->fd, SHUT_RDWR);
    sent = self->queue->len;
  }
  g_byte_array_remove_range (self->queue, 0, MAX (sent, 0));
  if (self->queue->len > 0)
    self->writable =
        mc_watch_fd (self->context, self->fd, G_IO_OUT, on_writable, self);
}

gboolean
mc_rfcomm_send (
    McRfcomm *self, gboolean to_group, const guint8 *data, gsize size)
{
  guint16 header = GUINT16_TO_BE (size | (to_group ? TO_GROUP : 0));
  gsize limit = MC_RFCOMM_QUEUE_BYTES -
      (size > SMALL_PACKET_SIZE ? SMALL_PACKET_RESERVE : 0);

  if (size > MC_MAX_PACKET_SIZE ||
      self->queue->len + HEADER_SIZE + size > limit)
    return FALSE;
  g_byte_array_append (self->queue, (const guint8 *) &header, HEADER_SIZE);
  g_byte_array_append (self->queue, data, size);
  return TRUE;
}

McRfcomm *
mc_rfcomm_new (gint fd, GMainContext *context,
    const McRfcommCallbacks *callbacks, gpointer user)
{
  McRfcomm *self = g_new0 (McRfcomm, 1);
  const gint buffer_bytes = SOCKET_BUFFER_BYTES;

  setsockopt (fd, SOL_SOCKET, SO_SNDBUF, &buffer_bytes, sizeof buffer_bytes);
  self->fd = fd;
  self->context = context;
  self->callbacks = *callbacks;
  self->user = user;
  self->queue = g_byte_array_new ();
  self->readable = mc_watch_fd (context, fd, G_IO_IN, on_readable, self);
  return self;
}

void
mc_rfcomm_free (McRfcomm *self)
{
  mc_clear_source (&self->readable);
  mc_clear_source (&self->writable);
  /* BlueZ holds a descriptor too, so closing ours would not hang up. */
  shutdown (self->fd, SHUT_RDWR);
  close (self->fd);
  g_byte_array_unref (self->queue);
  g_free (self);
}
