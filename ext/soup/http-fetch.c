/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* One fetch: takes answers until it has its range, admits each only if it is
 * of the source's version, and delivers what was asked for out of them. */

#include "http-check.h"

#define BUFFER_SIZE 65536
/* Then the context's other sources get their turn. */
#define STEPS_PER_TURN 6

/* Beside the MC_HTTP_ results. */
#define FINISHED 0

/* Counted references: the owner's, and one while it runs. */
struct McFetchHandle {
  McHttpSource *source; /* may be gone once `over` */
  McFetchCallbacks callbacks;
  gpointer user;
  guint64 position, end; /* what is still to deliver */
  gboolean described; /* `info` was called */
  gboolean paused, over;

  GSource *turn;
  McHttpAnswer *answer;
  gboolean admitted;
  guint64 answer_position;
  guint fruitless_answers;
  McHttpCheck *check;
  McTime retry_after_us;
};

static void run (gpointer data);

static void
describe (McFetchHandle *fetch, gboolean sequential, gboolean live)
{
  const McHttpVersion *version = &fetch->source->version;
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
      (fetch->source->client->options.is_live && head->size == MC_SIZE_UNKNOWN);
}

static gint
ask (McFetchHandle *fetch, GError **error)
{
  McHttpSource *source = fetch->source;
  guint64 size = source->version.known ? source->version.size : MC_SIZE_UNKNOWN;

  if (size != MC_SIZE_UNKNOWN && source->has_ranges)
    fetch->end = MIN (fetch->end, size);
  if (fetch->position >= fetch->end && source->has_ranges) {
    if (fetch->described)
      return FINISHED;
    describe (fetch, FALSE, FALSE);
    return MC_HTTP_READY;
  }

  /* One answer may go to learning the size, without bringing a byte. */
  if (fetch->fruitless_answers++ > 1) {
    g_set_error (error, MC_ERROR, MC_ERROR_ORIGIN,
        "%s refuses a range that lies within %s.", g_uri_get_host (source->url),
        source->name);
    return MC_HTTP_FAILED;
  }
  fetch->answer = mc_http_answer_new (source, fetch->position,
      MAX (fetch->end, fetch->position + 1), run, fetch);
  fetch->admitted = FALSE;
  return MC_HTTP_READY;
}

/* A whole body from an origin without ranges cannot be checked ahead; it meets
 * the samples on its way, before it gets to any byte that is new. */
static gint
check_version (McFetchHandle *fetch, const McHttpHead *head, GError **error)
{
  McHttpSource *source = fetch->source;
  gint result;

  if (!source->version.known) {
    mc_http_version_begin (&source->version, head->size, head->validator);
    return MC_HTTP_READY;
  }
  if (!fetch->check) {
    if (mc_http_version_trusts (&source->version, head->validator) ||
        (head->kind == MC_HTTP_WHOLE && !source->has_ranges))
      return MC_HTTP_READY;
    fetch->check = mc_http_check_new (source, head->validator, run, fetch);
  }
  result = mc_http_check_run (fetch->check, &fetch->retry_after_us, error);
  if (result == MC_HTTP_READY)
    g_clear_pointer (&fetch->check, mc_http_check_free);
  return result;
}

static gint
admit (McFetchHandle *fetch, GError **error)
{
  McHttpSource *source = fetch->source;
  const McHttpHead *head = mc_http_answer_get_head (fetch->answer);
  gint result = mc_http_answer_open (fetch->answer, error);
  gboolean whole = head->kind == MC_HTTP_WHOLE;
  const guint8 *first;
  gsize size;

  if (result == MC_HTTP_FAILED)
    fetch->retry_after_us = mc_http_answer_get_retry_after_us (fetch->answer);
  if (result == MC_HTTP_READY)
    result = check_version (fetch, head, error);
  if (result != MC_HTTP_READY)
    return result;

  /* Noted at once, so that the next answer has something to be checked by. */
  first = mc_http_answer_peek (fetch->answer, &size);
  if (!is_live (fetch, head) &&
      !mc_http_version_note (&source->version, head->start, first, size, whole))
    return mc_http_source_fail_changed (source, error);
  if (source->version.size == MC_SIZE_UNKNOWN)
    source->version.size = head->size;
  if (source->version.reach > source->version.size)
    return mc_http_source_fail_changed (source, error);
  mc_http_source_note_response (
      source, mc_http_answer_get_url (fetch->answer), head);

  if (whole && fetch->described) {
    g_set_error (error, MC_ERROR, MC_ERROR_TRANSIENT,
        "%s stopped serving ranges of %s.", g_uri_get_host (source->url),
        source->name);
    return MC_HTTP_FAILED;
  }
  fetch->admitted = TRUE;
  fetch->answer_position = head->start;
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
  McHttpSource *source = fetch->source;
  McHttpVersion *version = &source->version;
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
    return mc_http_source_fail_changed (source, error);
  g_set_error (error, MC_ERROR, MC_ERROR_TRANSIENT,
      "%s closed the connection before the end of %s.",
      g_uri_get_host (source->url), source->name);
  return MC_HTTP_FAILED;
}

static gint
deliver (McFetchHandle *fetch, GError **error)
{
  McHttpSource *source = fetch->source;
  const McHttpHead *head = mc_http_answer_get_head (fetch->answer);
  gboolean whole = head->kind == MC_HTTP_WHOLE;
  guint8 buffer[BUFFER_SIZE];
  guint64 offset, start, end;
  gssize count = 0;

  /* An answer that is used up is still read to its end, for its connection. */
  if (fetch->position < fetch->end || fetch->answer_position == head->end)
    count = mc_http_answer_read (
        fetch->answer, buffer, sizeof buffer, &offset, error);
  if (count < 0)
    return count;
  if (count == 0 && whole)
    return end_whole_body (fetch, head, error);
  if (count == 0) {
    g_clear_pointer (&fetch->answer, mc_http_answer_free);
    return fetch->position < fetch->end ? MC_HTTP_READY : FINISHED;
  }

  fetch->answer_position = offset + count;
  if (!is_live (fetch, head) &&
      (fetch->answer_position > source->version.size ||
          !mc_http_version_note (
              &source->version, offset, buffer, count, whole)))
    return mc_http_source_fail_changed (source, error);

  start = fetch->position;
  end = MIN (fetch->answer_position, fetch->end);
  if (start < end) {
    fetch->position = end;
    fetch->fruitless_answers = 0;
    fetch->callbacks.data (fetch->user, buffer + (start - offset), end - start);
  }
  return MC_HTTP_READY;
}

/* Each step calls back at most once, as the last thing that it does. */
static gint
step (McFetchHandle *fetch, GError **error)
{
  if (fetch->source->changed)
    return mc_http_source_fail_changed (fetch->source, error);
  if (!fetch->answer)
    return ask (fetch, error);
  return fetch->admitted ? deliver (fetch, error) : admit (fetch, error);
}

static void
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
    result = step (fetch, &error);
  }
  if (result == FINISHED || result == MC_HTTP_FAILED) {
    mc_http_fetch_cancel (fetch);
    fetch->callbacks.done (fetch->user, error, fetch->retry_after_us);
  }
  g_rc_box_release (fetch);
}

McFetchHandle *
mc_http_fetch_new (McSource *parent, guint64 offset, guint64 length,
    const McFetchCallbacks *callbacks, gpointer user)
{
  McFetchHandle *fetch = g_rc_box_new0 (McFetchHandle);

  fetch->source = (McHttpSource *) parent;
  fetch->callbacks = *callbacks;
  fetch->user = user;
  /* Servers count in signed numbers. */
  fetch->position = MIN (offset, G_MAXINT64 - 1);
  fetch->end = length > G_MAXINT64 - fetch->position ? MC_SIZE_UNKNOWN
                                                     : fetch->position + length;
  fetch->turn = mc_http_timer_new (run, fetch);
  g_source_set_ready_time (fetch->turn, 0);
  return fetch;
}

void
mc_http_fetch_pause (McFetchHandle *fetch, gboolean paused)
{
  if (fetch->paused && !paused)
    g_source_set_ready_time (fetch->turn, 0);
  fetch->paused = paused;
}

void
mc_http_fetch_cancel (McFetchHandle *fetch)
{
  fetch->over = TRUE;
  mc_http_clear_source (&fetch->turn);
  g_clear_pointer (&fetch->check, mc_http_check_free);
  g_clear_pointer (&fetch->answer, mc_http_answer_free);
  g_rc_box_release (fetch);
}
