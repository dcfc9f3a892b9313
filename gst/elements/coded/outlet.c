/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/coded/outlet.h"

#define MAX_QUEUED_ITEMS 256
#define MAX_QUEUED_BYTES (256 * 1024)

struct McOutlet {
  GstPad *pad;
  GMutex *lock;
  McOutletTimer timer;
  gpointer user;

  GCond work, room;
  GQueue items;
  gsize queued_bytes;
  gboolean flushing, pushing;
  guint n_flushes;
  GstFlowReturn flow;

  McTime wake_at; /* while the thread sleeps */
  McTime stalled_us;
  McTime stalled_at; /* or MC_NEVER */
};

McTime
mc_outlet_now (const McOutlet *self)
{
  return MIN (self->stalled_at, g_get_monotonic_time ()) - self->stalled_us;
}

static gsize
size_of (gpointer item)
{
  return GST_IS_BUFFER (item) ? gst_buffer_get_size (item) : 0;
}

static gboolean
is_filled (const McOutlet *self, guint percent)
{
  return self->items.length > MAX_QUEUED_ITEMS * percent / 100 ||
      self->queued_bytes > MAX_QUEUED_BYTES * percent / 100;
}

void
mc_outlet_put (McOutlet *self, gpointer item)
{
  if (self->flushing && !GST_IS_EVENT (item)) {
    gst_mini_object_unref (item);
    return;
  }
  self->queued_bytes += size_of (item);
  g_queue_push_tail (&self->items, item);
  if (GST_IS_EVENT (item) && self->flow == GST_FLOW_EOS &&
      (GST_EVENT_TYPE (item) == GST_EVENT_STREAM_START ||
          GST_EVENT_TYPE (item) == GST_EVENT_SEGMENT))
    self->flow = GST_FLOW_OK;
}

static gboolean
must_wait (const McOutlet *self, gboolean drain)
{
  if (self->flushing)
    return FALSE;
  return drain ? self->items.length > 0 || self->pushing
               : is_filled (self, 100);
}

GstFlowReturn
mc_outlet_commit (McOutlet *self, gboolean drain)
{
  if (self->items.length > 0 ||
      self->timer.get_deadline (self->user) < self->wake_at)
    g_cond_signal (&self->work);

  if (must_wait (self, drain)) {
    self->stalled_at = g_get_monotonic_time ();
    while (must_wait (self, drain))
      g_cond_wait (&self->room, self->lock);
    self->stalled_us += g_get_monotonic_time () - self->stalled_at;
    self->stalled_at = MC_NEVER;
  }
  return self->flushing ? GST_FLOW_FLUSHING : self->flow;
}

/* Returns NULL when flushing. */
static gpointer
wait_for_item (McOutlet *self)
{
  while (!self->flushing && self->items.length == 0) {
    self->wake_at = self->timer.get_deadline (self->user);
    if (self->wake_at == MC_NEVER)
      g_cond_wait (&self->work, self->lock);
    else if (self->wake_at <= mc_outlet_now (self))
      self->timer.expire (self->user, mc_outlet_now (self));
    else
      g_cond_wait_until (&self->work, self->lock,
          g_get_monotonic_time () + self->wake_at - mc_outlet_now (self));
  }
  return self->flushing ? NULL : g_queue_pop_head (&self->items);
}

/* `flow` is the answer to the buffer before. */
static GstFlowReturn
push_item (McOutlet *self, gpointer item, GstFlowReturn flow)
{
  if (GST_IS_BUFFER (item))
    return gst_pad_push (self->pad, item);
  if (GST_IS_MESSAGE (item)) {
    gst_element_post_message (GST_PAD_PARENT (self->pad), item);
    return flow;
  }

  /* Upstream may have ended without ever hearing of the failure. */
  if (GST_EVENT_TYPE (item) == GST_EVENT_EOS &&
      (flow == GST_FLOW_NOT_LINKED || flow < GST_FLOW_EOS))
    GST_ELEMENT_FLOW_ERROR (GST_PAD_PARENT (self->pad), flow);
  gst_pad_push_event (self->pad, item);
  return flow;
}

static void
run_once (gpointer user)
{
  McOutlet *self = user;
  GstFlowReturn before, after;
  guint n_flushes;
  gpointer item;

  g_mutex_lock (self->lock);
  item = wait_for_item (self);
  if (!item) {
    g_mutex_unlock (self->lock);
    gst_pad_pause_task (self->pad);
    return;
  }
  self->queued_bytes -= size_of (item);
  self->pushing = TRUE;
  n_flushes = self->n_flushes;
  before = self->flow;
  g_mutex_unlock (self->lock);

  after = push_item (self, item, before);

  g_mutex_lock (self->lock);
  self->pushing = FALSE;
  /* A seek from inside the push has already begun the next run. */
  if (n_flushes == self->n_flushes && after != before)
    self->flow = after;
  /* Waking the writer only at half saves a switch of threads per packet. */
  if (!is_filled (self, 50))
    g_cond_broadcast (&self->room);
  g_mutex_unlock (self->lock);
}

/* Caps and the like outlive a flush, whether or not they had been pushed. */
static void
drop_item (gpointer item, gpointer pad)
{
  if (pad && GST_IS_EVENT (item) && GST_EVENT_IS_STICKY (item) &&
      GST_EVENT_TYPE (item) != GST_EVENT_SEGMENT &&
      GST_EVENT_TYPE (item) != GST_EVENT_EOS)
    gst_pad_store_sticky_event (pad, item);
  gst_mini_object_unref (item);
}

static void
drop_items (McOutlet *self, GstPad *pad)
{
  GQueue items;

  g_mutex_lock (self->lock);
  items = self->items;
  g_queue_init (&self->items);
  self->queued_bytes = 0;
  g_mutex_unlock (self->lock);

  g_queue_foreach (&items, drop_item, pad);
  g_queue_clear (&items);
}

void
mc_outlet_start (McOutlet *self)
{
  drop_items (self, self->pad);

  g_mutex_lock (self->lock);
  self->flushing = FALSE;
  self->flow = GST_FLOW_OK;
  g_mutex_unlock (self->lock);
  gst_pad_start_task (self->pad, run_once, self, NULL);
}

void
mc_outlet_flush (McOutlet *self)
{
  g_mutex_lock (self->lock);
  self->flushing = TRUE;
  self->n_flushes++;
  g_cond_signal (&self->work);
  g_cond_broadcast (&self->room);
  g_mutex_unlock (self->lock);
  gst_pad_pause_task (self->pad);
}

void
mc_outlet_stop (McOutlet *self)
{
  mc_outlet_flush (self);
  gst_pad_stop_task (self->pad);
  drop_items (self, NULL);
}

McOutlet *
mc_outlet_new (
    GstPad *pad, GMutex *lock, const McOutletTimer *timer, gpointer user)
{
  McOutlet *self = g_new (McOutlet, 1);

  *self = (McOutlet){ .pad = pad,
    .lock = lock,
    .timer = *timer,
    .user = user,
    .flushing = TRUE,
    .stalled_at = MC_NEVER };
  g_cond_init (&self->work);
  g_cond_init (&self->room);
  return self;
}

void
mc_outlet_free (McOutlet *self)
{
  drop_items (self, NULL);
  g_cond_clear (&self->work);
  g_cond_clear (&self->room);
  g_free (self);
}
