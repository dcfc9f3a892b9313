/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The McSource for one URL on a client. A fetch takes answers until it has its
 * range, admits each only if it is of the source's version, and delivers what
 * was asked for out of them. */

#include "http-check.h"
#include "session/loop.h"

#define GST_CAT_DEFAULT MC_CAT_HTTP
#define MAX_IDLE_CLIENTS 8
#define BUFFER_SIZE 65536
/* Then the context's other sources get their turn. */
#define STEPS_PER_TURN 6
/* In a row; then it is a failure, since each starts the `timeout` anew. */
#define MAX_INTERRUPTIONS 3
/* A download in sequence that is further than this is left to TCP. */
#define MAX_REPEATED_BYTES 65536

/* Beside the MC_HTTP_ results. */
#define FINISHED 0

typedef struct {
  McHttpProducer parent;
  GMutex lock;
  GQueue clients; /* the latest used first */
} Producer;

typedef struct {
  McSource parent;
  McHttpResource resource;
} Source;

/* Counted references: the owner's, and one while it runs. */
struct McFetchHandle {
  McHttpPuller puller;
  McHttpResource *resource; /* may be gone once `over` */
  McFetchCallbacks callbacks;
  gpointer user;
  guint64 position, end; /* what is still to deliver */
  gboolean described; /* `info` was called */
  gboolean paused, over;

  GSource *turn;
  McHttpAnswer *answer;
  gboolean admitted;
  guint fruitless_answers, interruptions;
  McHttpCheck *check;
};

static void
describe (McFetchHandle *fetch, gboolean sequential, gboolean live)
{
  const McHttpVersion *version = &fetch->resource->version;
  McOriginInfo info = {
    .size = version->size,
    .validator = version->identity,
    .sequential = sequential,
    .live = live,
  };

  fetch->described = TRUE;
  fetch->callbacks.info (fetch->user, &info);
}

static gboolean
is_live (McFetchHandle *fetch, const McHttpHead *head)
{
  return head->live ||
      (fetch->resource->client->settings->is_live &&
          head->size == MC_SIZE_UNKNOWN);
}

static gint
ask (McFetchHandle *fetch, GError **error)
{
  McHttpResource *resource = fetch->resource;
  guint64 size =
      resource->version.known ? resource->version.size : MC_SIZE_UNKNOWN;

  if (size != MC_SIZE_UNKNOWN && resource->has_ranges)
    fetch->end = MIN (fetch->end, size);
  if (fetch->position >= fetch->end && resource->has_ranges) {
    if (fetch->described)
      return FINISHED;
    describe (fetch, FALSE, FALSE);
    return MC_HTTP_READY;
  }

  /* One answer may go to learning the size, without bringing a byte. */
  if (fetch->fruitless_answers++ > 1)
    return MC_HTTP_FAIL (error, MC_ERROR_ORIGIN,
        "%s refuses a range that lies within %s.",
        g_uri_get_host (resource->url), resource->name);
  fetch->answer = mc_http_answer_new (resource, fetch->position,
      MAX (fetch->end, fetch->position + 1), &fetch->puller);
  fetch->admitted = FALSE;
  return MC_HTTP_READY;
}

/* A whole body from an origin without ranges cannot be checked ahead; it meets
 * the samples on its way, before it gets to any byte that is new. */
static gint
check_version (McFetchHandle *fetch, const McHttpHead *head, GError **error)
{
  McHttpResource *resource = fetch->resource;

  if (!resource->version.known) {
    GST_INFO ("%s on %s has size %" G_GINT64_FORMAT ", %s and %s validator",
        resource->name, g_uri_get_host (resource->url), (gint64) head->size,
        head->kind == MC_HTTP_PART ? "ranges" : "no ranges",
        head->validator ? "a" : "no");
    mc_http_version_begin (&resource->version, head->size, head->validator);
    return MC_HTTP_READY;
  }
  if (!fetch->check) {
    if (mc_http_version_trusts (&resource->version, head->validator) ||
        (head->kind == MC_HTTP_WHOLE && !resource->has_ranges))
      return MC_HTTP_READY;
    fetch->check =
        mc_http_check_new (resource, head->validator, &fetch->puller);
  }
  gint result = mc_http_check_run (fetch->check, error);
  if (result == MC_HTTP_READY)
    g_clear_pointer (&fetch->check, mc_http_check_free);
  return result;
}

static gint
admit (McFetchHandle *fetch, GError **error)
{
  McHttpResource *resource = fetch->resource;
  const McHttpHead *head = &fetch->answer->head;
  gint result = mc_http_answer_open (fetch->answer, error);
  gboolean whole = head->kind == MC_HTTP_WHOLE;

  if (result == MC_HTTP_READY)
    result = check_version (fetch, head, error);
  if (result != MC_HTTP_READY)
    return result;

  /* Noted at once, so that the next answer has something to be checked by. */
  if (!is_live (fetch, head) &&
      !mc_http_version_note (&resource->version, head->start, head->first,
          head->first_size, whole))
    return mc_http_resource_fail_changed (
        resource, "its first bytes differ", error);
  if (resource->version.size == MC_SIZE_UNKNOWN)
    resource->version.size = head->size;
  if (resource->version.reach > resource->version.size)
    return mc_http_resource_fail_changed (resource, "it is shorter", error);
  mc_http_resource_note (resource, fetch->answer->url, head);

  if (whole && fetch->described)
    return MC_HTTP_FAIL (error, MC_ERROR_TRANSIENT,
        "%s stopped serving ranges of %s.", g_uri_get_host (resource->url),
        resource->name);
  fetch->admitted = TRUE;
  if (whole) {
    fetch->position = 0;
    fetch->end = MC_SIZE_UNKNOWN;
  }
  if (!fetch->described)
    describe (fetch, whole, is_live (fetch, head));
  return MC_HTTP_READY;
}

static gint
end_whole_body (McFetchHandle *fetch, const McHttpHead *head, GError **error)
{
  McHttpResource *resource = fetch->resource;
  McHttpVersion *version = &resource->version;
  guint64 least =
      version->size == MC_SIZE_UNKNOWN ? version->reach : version->size;

  if (is_live (fetch, head))
    return FINISHED;
  if (fetch->position >= least) {
    if (head->end_is_certain)
      version->size = fetch->position;
    return FINISHED;
  }
  if (head->end_is_certain)
    return mc_http_resource_fail_changed (resource, "it is shorter", error);
  return MC_HTTP_FAIL (error, MC_ERROR_TRANSIENT,
      "%s closed the connection before the end of %s.",
      g_uri_get_host (resource->url), resource->name);
}

static gint
deliver (McFetchHandle *fetch, GError **error)
{
  McHttpResource *resource = fetch->resource;
  const McHttpHead *head = &fetch->answer->head;
  gboolean whole = head->kind == MC_HTTP_WHOLE;
  guint8 buffer[BUFFER_SIZE];
  guint64 offset = fetch->answer->position;
  gssize count = 0;

  /* An answer that is used up is still read to its end, for its connection. */
  if (fetch->position < fetch->end || offset == head->end)
    count = mc_http_answer_read (fetch->answer, buffer, sizeof buffer, error);
  if (count < 0)
    return count;
  if (count == 0 && whole)
    return end_whole_body (fetch, head, error);
  if (count == 0) {
    g_clear_pointer (&fetch->answer, mc_http_answer_free);
    return fetch->position < fetch->end ? MC_HTTP_READY : FINISHED;
  }

  if (!is_live (fetch, head) &&
      (offset + count > resource->version.size ||
          !mc_http_version_note (
              &resource->version, offset, buffer, count, whole)))
    return mc_http_resource_fail_changed (
        resource, "it is longer, or its bytes differ", error);

  guint64 start = fetch->position, end = MIN (offset + count, fetch->end);
  if (start < end) {
    fetch->position = end;
    fetch->fruitless_answers = fetch->interruptions = 0;
    fetch->puller.holds_on =
        whole && !is_live (fetch, head) && end > MAX_REPEATED_BYTES;
    fetch->callbacks.data (fetch->user, buffer + (start - offset), end - start);
  }
  return MC_HTTP_READY;
}

/* Each step calls back at most once, as the last thing that it does. */
static gint
step (McFetchHandle *fetch, GError **error)
{
  if (fetch->resource->changed)
    return mc_http_resource_fail_changed (fetch->resource, "as before", error);
  if (!fetch->answer)
    return ask (fetch, error);
  return fetch->admitted ? deliver (fetch, error) : admit (fetch, error);
}

/* Whether the fetch goes on from where it is, on a new connection. */
static gboolean
resume (McFetchHandle *fetch)
{
  if (!fetch->puller.interrupted ||
      fetch->interruptions++ == MAX_INTERRUPTIONS ||
      (fetch->admitted && fetch->answer->head.kind == MC_HTTP_WHOLE))
    return FALSE;
  g_clear_pointer (&fetch->check, mc_http_check_free);
  g_clear_pointer (&fetch->answer, mc_http_answer_free);
  fetch->fruitless_answers = 0;
  return TRUE;
}

static void
fetch_cancel (McFetchHandle *fetch)
{
  fetch->over = TRUE;
  mc_clear_source (&fetch->turn);
  g_clear_pointer (&fetch->check, mc_http_check_free);
  g_clear_pointer (&fetch->answer, mc_http_answer_free);
  g_rc_box_release (fetch);
}

static gboolean
run (gpointer data)
{
  McFetchHandle *fetch = g_rc_box_acquire (data);
  g_autoptr (GError) error = NULL;
  gint result = MC_HTTP_READY;

  for (guint steps = 0;
       result == MC_HTTP_READY && !fetch->paused && !fetch->over; steps++) {
    if (steps == STEPS_PER_TURN) {
      g_source_set_ready_time (fetch->turn, 0);
      break;
    }
    fetch->puller.interrupted = FALSE;
    result = step (fetch, &error);
    if (result == MC_HTTP_FAILED && resume (fetch)) {
      g_clear_error (&error);
      result = MC_HTTP_READY;
    }
  }
  if (result == FINISHED || result == MC_HTTP_FAILED) {
    if (error)
      GST_INFO ("%s (Retry-After: %" G_GINT64_FORMAT " s)", error->message,
          fetch->puller.retry_after_us / MC_SECOND);
    fetch_cancel (fetch);
    fetch->callbacks.done (fetch->user, error, fetch->puller.retry_after_us);
  }
  g_rc_box_release (fetch);
  return G_SOURCE_CONTINUE;
}

static McFetchHandle *
fetch_new (McSource *parent, guint64 offset, guint64 length,
    const McFetchCallbacks *callbacks, gpointer user)
{
  McFetchHandle *fetch = g_rc_box_new0 (McFetchHandle);

  fetch->puller.wake = run;
  fetch->resource = &((Source *) parent)->resource;
  fetch->callbacks = *callbacks;
  fetch->user = user;
  /* Servers count in signed numbers. */
  fetch->position = MIN (offset, G_MAXINT64 - 1);
  fetch->end = length > G_MAXINT64 - fetch->position ? MC_SIZE_UNKNOWN
                                                     : fetch->position + length;
  fetch->turn = mc_timer_new (run, fetch);
  g_source_set_ready_time (fetch->turn, 0);
  return fetch;
}

static void
fetch_pause (McFetchHandle *fetch, gboolean paused)
{
  if (fetch->paused && !paused)
    g_source_set_ready_time (fetch->turn, 0);
  fetch->paused = paused;
}

static void
source_free (McSource *source)
{
  mc_http_resource_clear (&((Source *) source)->resource);
  g_free (source);
}

McSource *
mc_http_source_new (McHttpClient *client, const gchar *url, GError **error)
{
  GUri *parsed = mc_http_url_parse (NULL, url);

  if (!parsed) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS,
        "The location is not a valid http or https URL.");
    return NULL;
  }

  Source *source = g_new (Source, 1);
  source->parent =
      (McSource){ fetch_new, fetch_pause, fetch_cancel, source_free };
  mc_http_resource_init (&source->resource, client, parsed);
  return &source->parent;
}

gchar *
mc_http_source_dup_final_url (McSource *source)
{
  GUri *url = ((Source *) source)->resource.final_url;
  g_autoptr (GUri) stripped = url ? mc_http_url_strip (url) : NULL;

  return stripped ? g_uri_to_string (stripped) : NULL;
}

/* Sources with equal settings get the same client. */
static McSource *
make_source (McHttpProducer *producer, const McSettings *settings,
    const gchar *url, const gchar *home_url, gboolean lent, GError **error)
{
  Producer *self = (Producer *) producer;
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);
  McHttpClient *client = NULL;

  for (GList *item = self->clients.head; item && !client; item = item->next) {
    if (mc_http_client_matches (item->data, settings, home_url, lent))
      client = item->data;
  }
  if (client)
    g_queue_remove (&self->clients, client);
  else if (!(client = mc_http_client_new (settings, home_url, lent, error)))
    return NULL;
  g_queue_push_head (&self->clients, client);
  if (self->clients.length > MAX_IDLE_CLIENTS)
    mc_http_client_unref (g_queue_pop_tail (&self->clients));
  return mc_http_source_new (client, url, error);
}

static void
producer_free (McHttpProducer *producer)
{
  Producer *self = (Producer *) producer;
  GMainContext *context = g_main_context_get_thread_default ();

  g_queue_clear_full (&self->clients, (GDestroyNotify) mc_http_client_unref);
  while (g_main_context_iteration (context, mc_http_is_busy ()) ||
      mc_http_is_busy ())
    ;
  g_mutex_clear (&self->lock);
  g_free (self);
}

McHttpProducer *
mc_http_producer_new (void)
{
  Producer *self = g_new0 (Producer, 1);

  self->parent = (McHttpProducer){ make_source, producer_free };
  g_mutex_init (&self->lock);
  return &self->parent;
}
