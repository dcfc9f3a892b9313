/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-outage.h"

#include "session/loop.h"
#include "session/report.h"

#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>

#define GST_CAT_DEFAULT MC_CAT_HTTP

/* A round of probes starts after this much silence, which is a full packet's
 * time at 12 kbit/s. TCP gets over a shorter outage as soon by itself. */
#define QUIET_US MC_SECOND
/* The most that a link's return goes unnoticed. */
#define PROBE_INTERVAL_US (500 * MC_MSECOND)
/* With one more, the oldest is given up, and the link counts as down. */
#define MAX_PROBES 8
/* One may be lost by chance. */
#define OUTAGE_PROBES 2
/* A round goes on for this long after a sign of life, since other connections
 * may have had less luck. */
#define LAST_PROBES_US (2 * MC_SECOND)
/* After a round that found nothing, so that probes take little of a link that
 * is merely slow. */
#define REST_US (3 * MC_SECOND)
/* Origins that limit their rate pause a body for less than this. */
#define IDLE_BODY_US (2 * MC_SECOND)

typedef struct {
  McHttpOutage *outage;
  McTime sent_at;
  gint fd; /* -1 if it could not be sent */
  GSource *watch;
} Probe;

struct McHttpOutage {
  const gchar *interface;
  GPtrArray *waiters;
  GSource *timer; /* while there are waiters */
  GPtrArray *sockets; /* GWeakRef, of the connections that are trusted */
  struct sockaddr_storage target;
  socklen_t target_size; /* 0: there is no link to lose */
  gboolean reached; /* the target has taken a connection */
  gboolean down, distrusts;
  McTime heard_at;

  GQueue probes; /* the unanswered, oldest first; empty between rounds */
  McTime alive_at; /* the round's first sign of life, or MC_NEVER */
  McTime ended_at; /* the last round, if it found nothing */
};

static void
probe_free (gpointer data)
{
  Probe *probe = data;

  mc_clear_source (&probe->watch);
  if (probe->fd >= 0)
    close (probe->fd);
  g_free (probe);
}

static void
free_reference (gpointer reference)
{
  g_weak_ref_clear (reference);
  g_free (reference);
}

static void
distrust (McHttpOutage *self)
{
  self->distrusts = TRUE;
  g_ptr_array_set_size (self->sockets, 0);
}

static void
end_round (McHttpOutage *self, McTime ended_at)
{
  g_queue_clear_full (&self->probes, probe_free);
  self->alive_at = MC_NEVER;
  self->ended_at = ended_at;
}

static void
note_life (McHttpOutage *self, McTime now)
{
  if (self->probes.length >= OUTAGE_PROBES) {
    self->alive_at = MIN (self->alive_at, now);
    return;
  }
  self->down = FALSE;
  end_round (self, now);
}

static gboolean
retransmits (gint fd)
{
  struct tcp_info info = { 0 };
  socklen_t size = sizeof info;

  return getsockopt (fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
      (info.tcpi_retransmits || info.tcpi_probes);
}

/* Whether the kernel would no longer give its address to a new socket. */
static gboolean
has_lost_address (GSocket *socket)
{
  g_autoptr (GSocketAddress) local = g_socket_get_local_address (socket, NULL);
  g_autoptr (GSocket) trial = g_socket_new (g_socket_get_family (socket),
      G_SOCKET_TYPE_STREAM, G_SOCKET_PROTOCOL_TCP, NULL);
  struct sockaddr_storage native;

  if (!local || !trial ||
      !g_socket_address_to_native (local, &native, sizeof native, NULL))
    return FALSE;
  /* A port that is in use is refused only after the address has passed. */
  return bind (g_socket_get_fd (trial), (struct sockaddr *) &native,
             g_socket_address_get_native_size (local)) != 0 &&
      errno == EADDRNOTAVAIL;
}

/* Though the link works. One that a NAT has forgotten shows only by repeating
 * what it sent. */
static gboolean
has_dead_socket (McHttpOutage *self)
{
  for (guint i = 0; i < self->sockets->len; i++) {
    g_autoptr (GSocket) socket = g_weak_ref_get (self->sockets->pdata[i]);

    if (socket && !g_socket_is_closed (socket) &&
        (retransmits (g_socket_get_fd (socket)) || has_lost_address (socket)))
      return TRUE;
  }
  return FALSE;
}

/* Returns how many waiters were interrupted. */
static guint
interrupt (McHttpOutage *self, McTime silent_by, gboolean after_outage)
{
  guint count = 0;

  for (guint i = 0; i < self->waiters->len; i++) {
    McHttpWaiter *waiter = self->waiters->pdata[i];

    if (waiter->silent_since > silent_by ||
        waiter->redo == MC_HTTP_REDO_NEVER ||
        (waiter->redo == MC_HTTP_REDO_AFTER_OUTAGE && !after_outage))
      continue;
    waiter->interrupted = TRUE;
    g_source_set_ready_time (waiter->timer, 0);
    count++;
  }
  return count;
}

static void
take_answer (McHttpOutage *self, Probe *probe)
{
  McTime now = g_get_monotonic_time (), sent_at = probe->sent_at;
  gboolean was_down = self->down ||
      g_queue_index (&self->probes, probe) >= OUTAGE_PROBES ||
      has_dead_socket (self);
  guint count =
      interrupt (self, was_down ? sent_at : sent_at - IDLE_BODY_US, was_down);

  g_queue_remove (&self->probes, probe);
  probe_free (probe);
  if (!was_down && count == 0) {
    GST_DEBUG ("the link works, so the silence is the origin's or a queue's");
    note_life (self, now);
    return;
  }
  GST_INFO ("the link %s: asking again for %u silent requests",
      was_down ? "is back" : "is idle", count);
  self->down = FALSE;
  distrust (self);
  end_round (self, 0);
}

static gboolean
on_probe_done (gint fd, GIOCondition condition, gpointer data)
{
  Probe *probe = data;
  gint cause = 0;
  socklen_t size = sizeof cause;

  mc_clear_source (&probe->watch);
  if (getsockopt (fd, SOL_SOCKET, SO_ERROR, &cause, &size) == 0 &&
      (cause == 0 || cause == ECONNREFUSED))
    take_answer (probe->outage, probe);
  return G_SOURCE_REMOVE;
}

/* One that finds no route or interface is simply never answered. */
static void
send_probe (McHttpOutage *self, McTime now)
{
  Probe *probe = g_new (Probe, 1);
  gint fd = socket (
      self->target.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

  *probe = (Probe){ self, now, fd };
  g_queue_push_tail (&self->probes, probe);
  if (fd < 0 ||
      (self->interface &&
          setsockopt (fd, SOL_SOCKET, SO_BINDTODEVICE, self->interface,
              strlen (self->interface)) != 0))
    return;
  if (connect (fd, (struct sockaddr *) &self->target, self->target_size) == 0 ||
      errno == EINPROGRESS)
    probe->watch = mc_watch_fd (
        g_source_get_context (self->timer), fd, G_IO_OUT, on_probe_done, probe);
}

static McTime
next_round_at (const McHttpOutage *self)
{
  McTime since = MC_NEVER;

  for (guint i = 0; i < self->waiters->len; i++)
    since = MIN (
        since, ((const McHttpWaiter *) self->waiters->pdata[i])->silent_since);
  if (since == MC_NEVER || self->target_size == 0)
    return MC_NEVER;
  since = MAX (since, self->heard_at);
  if (self->down)
    return since + PROBE_INTERVAL_US;
  /* The rounds of one silence come at doubling intervals. */
  if (self->ended_at > since)
    return self->ended_at + MAX (self->ended_at - since, QUIET_US);
  return MAX (since + QUIET_US, self->ended_at + REST_US);
}

static gboolean
on_timer (gpointer data)
{
  McHttpOutage *self = data;
  McTime now = g_get_monotonic_time ();

  if (now - LAST_PROBES_US >= self->alive_at) {
    self->down = FALSE;
    end_round (self, now);
  }

  McTime at = self->probes.length > 0 ? now : next_round_at (self);
  if (at <= now) {
    if (self->probes.length == MAX_PROBES) {
      if (!self->down)
        GST_INFO ("the link is down: no probe is answered");
      self->down = TRUE;
      distrust (self);
      probe_free (g_queue_pop_head (&self->probes));
    }
    send_probe (self, now);
    at = now + PROBE_INTERVAL_US;
  }
  g_source_set_ready_time (self->timer, at == MC_NEVER ? -1 : at);
  return G_SOURCE_CONTINUE;
}

McHttpOutage *
mc_http_outage_new (const gchar *interface)
{
  McHttpOutage *self = g_new (McHttpOutage, 1);

  *self = (McHttpOutage){ interface, g_ptr_array_new (),
    .sockets = g_ptr_array_new_with_free_func (free_reference),
    .alive_at = MC_NEVER };
  return self;
}

void
mc_http_outage_free (McHttpOutage *self)
{
  g_ptr_array_unref (self->waiters);
  g_ptr_array_unref (self->sockets);
  g_free (self);
}

void
mc_http_outage_add_waiter (McHttpOutage *self, McHttpWaiter *waiter)
{
  g_ptr_array_add (self->waiters, waiter);
  if (!self->timer)
    self->timer = mc_timer_new (on_timer, self);
}

void
mc_http_outage_remove_waiter (McHttpOutage *self, McHttpWaiter *waiter)
{
  g_ptr_array_remove_fast (self->waiters, waiter);
  if (self->waiters->len > 0)
    return;
  if (self->probes.length >= OUTAGE_PROBES)
    distrust (self);
  end_round (self, self->ended_at);
  mc_clear_source (&self->timer);
}

void
mc_http_outage_watch (McHttpOutage *self)
{
  if (self->target_size > 0 && g_source_get_ready_time (self->timer) < 0)
    g_source_set_ready_time (
        self->timer, g_get_monotonic_time () + PROBE_INTERVAL_US);
}

static void
aim_at (McHttpOutage *self, GSocketAddress *remote, gboolean reached)
{
  if (!G_IS_INET_SOCKET_ADDRESS (remote) ||
      g_inet_address_get_is_loopback (
          g_inet_socket_address_get_address (G_INET_SOCKET_ADDRESS (remote))) ||
      !g_socket_address_to_native (
          remote, &self->target, sizeof self->target, NULL))
    return;
  self->target_size = g_socket_address_get_native_size (remote);
  self->reached = reached;
  if (self->timer)
    mc_http_outage_watch (self);
}

void
mc_http_outage_on_connecting (
    McHttpOutage *self, GSocket *socket, GSocketAddress *remote)
{
  GWeakRef *reference = g_new (GWeakRef, 1);

  for (guint i = self->sockets->len; i-- > 0;) {
    g_autoptr (GSocket) known = g_weak_ref_get (self->sockets->pdata[i]);

    if (!known)
      g_ptr_array_remove_index_fast (self->sockets, i);
  }
  g_weak_ref_init (reference, socket);
  g_ptr_array_add (self->sockets, reference);
  if (!self->reached)
    aim_at (self, remote, FALSE);
}

void
mc_http_outage_on_connected (McHttpOutage *self, GSocket *socket)
{
  g_autoptr (GSocketAddress) remote =
      g_socket_get_remote_address (socket, NULL);

  aim_at (self, remote, TRUE);
  mc_http_outage_on_bytes (self, g_get_monotonic_time ());
}

void
mc_http_outage_on_bytes (McHttpOutage *self, McTime now)
{
  self->heard_at = now;
  if (self->probes.length > 0)
    note_life (self, now);
  else
    self->down = FALSE;
}

gboolean
mc_http_outage_is_on (const McHttpOutage *self)
{
  return self->down;
}

gboolean
mc_http_outage_take_distrust (McHttpOutage *self)
{
  gboolean distrusts = self->distrusts;

  self->distrusts = FALSE;
  return distrusts;
}
