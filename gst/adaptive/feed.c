/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/feed.h"

#include <string.h>

#include "adaptive/envelope.h"
#include "adaptive/load.h"
#include "adaptive/parse.h"

/* A player may still ask for what the versions before the newest listed. */
#define MAX_COPIES 4
/* A feed outlasts a request by this and a period, since a player with a full
 * buffer asks for nothing. Others' wants end sooner: to refresh a live playlist
 * of a rung that has been left takes a weak link's time. */
#define WANTED_US (30 * MC_SECOND)
#define BRIEFLY_US (3 * MC_SECOND)
/* A manifest that asks for more refreshes would fill a slow link. */
#define MIN_REFRESH_US (500 * MC_MSECOND)
/* How late our own fetch is before a neighbour's copy is taken. */
#define BORROW_AFTER_US (500 * MC_MSECOND)
/* A lender that sends nothing this long has left, or dropped that version. */
#define BORROW_TIMEOUT_US (5 * MC_SECOND)
/* Back-off after a failed fetch, doubling: it spares an origin in trouble, and
 * is still back within a fragment or two. */
#define FIRST_RETRY_US MC_SECOND
#define MAX_RETRY_US (8 * MC_SECOND)
/* How long after our own fetch failed a neighbour may still offer a copy. */
#define GRACE_ALONE_US (500 * MC_MSECOND)
#define GRACE_IN_GROUP_US (5 * MC_SECOND)
/* A live copy that is older than this many periods is not played. */
#define STALE_PERIODS 4
/* However much news neighbours have, a period sees so many fetches at most. */
#define MAX_FETCHES_A_PERIOD 4
/* Fresh signatures are waited for this long, and asked for no more often than
 * this: a refusal may have any other cause. */
#define RENEWAL_US (5 * MC_SECOND)
#define RENEWAL_INTERVAL_US (10 * MC_SECOND)

#define LOG_FEED(feed, level, format, ...)                                     \
  MC_ADAPTIVE_LOG ((feed)->fetcher, level,                                     \
      "manifest " MC_ID_FORMAT " " format, (feed)->id, ##__VA_ARGS__)

typedef struct {
  McLoad load;
  gchar *content_id;
  McTime started_at;
} Fetch;

struct McFeed {
  const McFetcher *fetcher;
  McPartId id;
  gchar *url;
  McChoice choice;
  GPtrArray *copies;
  McTime copied_at;
  McTime wanted_until, own_wanted_until;
  McTime waiting_since; /* for a copy fit to play; 0 if not waiting */

  Fetch own, borrowed;
  McSessionReader *offered; /* keeps our latest fetch in the cache */
  guint16 next_version, version, edge;
  McTime fetch_at, retry_us;
  McDeviceId lender; /* tried last */
  guint viewers_mark; /* the others' edges, when they last made us fetch */

  GError *error; /* of our own fetch, until one succeeds */
  McTime give_up_at;
  McTime renewing_until, renewable_at;
};

static void
copy_free (gpointer data)
{
  McCopy *copy = data;

  mc_manifest_free (copy->manifest);
  g_bytes_unref (copy->text);
  g_free (copy->url);
  g_free (copy);
}

McFeed *
mc_feed_new (const McFetcher *fetcher, McPartId id)
{
  McFeed *feed = g_new0 (McFeed, 1);

  feed->fetcher = fetcher;
  feed->id = id;
  feed->copies = g_ptr_array_new_with_free_func (copy_free);
  feed->retry_us = FIRST_RETRY_US;
  return feed;
}

void
mc_feed_free (McFeed *feed)
{
  mc_load_clear (&feed->own.load);
  mc_load_clear (&feed->borrowed.load);
  g_free (feed->own.content_id);
  g_free (feed->borrowed.content_id);
  g_clear_pointer (&feed->offered, mc_session_reader_close);
  g_clear_error (&feed->error);
  g_ptr_array_unref (feed->copies);
  g_free (feed->url);
  g_free (feed);
}

McPartId
mc_feed_get_id (McFeed *feed)
{
  return feed->id;
}

const GPtrArray *
mc_feed_get_copies (McFeed *feed)
{
  return feed->copies;
}

void
mc_feed_set_url (McFeed *feed, const gchar *url)
{
  /* The old one failed, perhaps only for its signature. */
  if (feed->error && g_strcmp0 (feed->url, url) != 0) {
    g_clear_error (&feed->error);
    feed->fetch_at = 0;
  }
  g_free (feed->url);
  feed->url = g_strdup (url);
}

void
mc_feed_set_choice (McFeed *feed, const McChoice *choice)
{
  gboolean same = choice->adapts == feed->choice.adapts &&
      choice->limit_bps == feed->choice.limit_bps &&
      !memcmp (&choice->quality, &feed->choice.quality, sizeof (McQuality));

  feed->choice = *choice;
  for (guint i = feed->copies->len; !same && i-- > 0;) {
    McCopy *copy = feed->copies->pdata[i];
    if (choice->adapts && copy->manifest->adapts)
      continue;

    McManifest *manifest =
        mc_manifest_parse (copy->text, copy->url, feed->id, choice, NULL);
    if (manifest) {
      mc_manifest_free (copy->manifest);
      copy->manifest = manifest;
    } else {
      /* The next fetch finds the same fault, and reports it. */
      g_ptr_array_remove_index (feed->copies, i);
      feed->fetch_at = 0;
    }
  }
}

static const McCopy *
newest (McFeed *feed)
{
  return feed->copies->len ? feed->copies->pdata[0] : NULL;
}

/* 0 if the manifest never changes, or there is none yet. */
static McTime
period_of (McFeed *feed)
{
  McTime period_us = newest (feed) ? newest (feed)->manifest->refresh_us : 0;

  return period_us ? MAX (period_us, MIN_REFRESH_US) : 0;
}

static gboolean
is_playable (McFeed *feed, McTime now)
{
  McTime period_us = period_of (feed);

  return newest (feed) &&
      (!period_us || now < feed->copied_at + STALE_PERIODS * period_us);
}

gboolean
mc_feed_want (McFeed *feed, McWanter wanter, McTime now)
{
  McTime period_us = period_of (feed);
  McTime until = now + period_us +
      (wanter == MC_FOR_PLAYER || !period_us ? WANTED_US
                                             : MAX (period_us / 2, BRIEFLY_US));
  gboolean news = now >= feed->own_wanted_until;

  /* After a rest, an old failure says nothing. */
  if (now >= feed->wanted_until) {
    g_clear_error (&feed->error);
    feed->waiting_since = 0;
  }
  feed->wanted_until = MAX (feed->wanted_until, until);
  if (wanter != MC_FOR_NEIGHBOUR)
    feed->own_wanted_until = MAX (feed->own_wanted_until, until);
  return news;
}

McTime
mc_feed_get_wanted (McFeed *feed)
{
  return feed->wanted_until;
}

void
mc_feed_hurry (McFeed *feed)
{
  if (period_of (feed) && !feed->error)
    feed->fetch_at = MIN (feed->fetch_at,
        feed->own.started_at + period_of (feed) / MAX_FETCHES_A_PERIOD);
}

void
mc_feed_renew (McFeed *feed, const GError *refusal, McTime now)
{
  if (!feed->fetcher->started || now < feed->renewable_at ||
      !(g_error_matches (refusal, MC_ERROR, MC_ERROR_NOT_AUTHORIZED) ||
          g_error_matches (refusal, MC_ERROR, MC_ERROR_NOT_FOUND)))
    return;

  LOG_FEED (feed, INFO, "is renewed, since a URL in it may have expired");
  mc_feed_want (feed, MC_FOR_PLAYER, now);
  feed->renewing_until = now + RENEWAL_US;
  feed->renewable_at = now + RENEWAL_INTERVAL_US;
  feed->fetch_at = now;
}

gboolean
mc_feed_is_renewing (McFeed *feed, McTime now)
{
  return now < feed->renewing_until;
}

const GError *
mc_feed_get_error (McFeed *feed)
{
  return feed->error;
}

/* Names what one device fetched of the manifest at one time. */
static gchar *
name_version (
    McFeed *feed, McDeviceId device, guint32 instance, guint16 version)
{
  return g_strdup_printf ("%s#manifest-%" G_GINT64_MODIFIER
                          "x-%" G_GINT64_MODIFIER "x-%x-%x",
      feed->fetcher->content_id, feed->id, device, instance, version);
}

/* Takes `content_id`. */
static gboolean
start_fetch (McFeed *feed, Fetch *fetch, gchar *content_id, gchar *url,
    McTime now, GError **error)
{
  McExtent all = { content_id, url, .end = MC_SIZE_UNKNOWN, .enveloped = TRUE };

  g_free (fetch->content_id);
  fetch->content_id = content_id;
  fetch->started_at = now;
  return mc_load_start (&fetch->load, feed->fetcher, &all, error);
}

/* NULL without an error while the fetch is under way. */
static McCopy *
finish_fetch (McFeed *feed, Fetch *fetch, GError **error)
{
  if (!fetch->load.reader ||
      mc_load_read (&fetch->load,
          MC_MAX_MANIFEST_SIZE + MC_MAX_ENVELOPE_HEADING, "manifest",
          error) != MC_READ_END)
    return NULL;

  g_autofree gchar *url = NULL;
  g_autoptr (GBytes) text =
      mc_envelope_open (fetch->load.data, fetch->content_id, &url, error);
  McManifest *manifest = text
      ? mc_manifest_parse (text, url, feed->id, &feed->choice, error)
      : NULL;
  if (!manifest)
    return NULL;

  McCopy *copy = g_new (McCopy, 1);
  *copy = (McCopy){ manifest, fetch == &feed->own, g_steal_pointer (&text),
    g_steal_pointer (&url), fetch == &feed->own ? fetch->started_at : 0 };
  return copy;
}

/* Takes `copy`. An origin may start its stream over, but a neighbour never
 * takes us back. */
static void
add_copy (McFeed *feed, McCopy *copy, McTime now)
{
  const McCopy *first = newest (feed);
  const McManifest *manifest = copy->manifest;
  gboolean behind = first && manifest->edge < first->manifest->edge &&
      !(copy->own && first->own);

  LOG_FEED (feed, INFO,
      "came from %s%s: %s, %s, %u playlists, %u tracks, edge %" G_GUINT64_FORMAT
      ", refresh %" G_GINT64_FORMAT " ms",
      copy->own ? "the origin" : "a neighbour", behind ? " too late" : "",
      manifest->content_type, manifest->live ? "live" : "on demand",
      manifest->playlists->len, manifest->tracks->len, manifest->edge,
      manifest->refresh_us / MC_MSECOND);
  if (first && g_bytes_equal (first->text, copy->text) &&
      copy->own >= first->own)
    g_ptr_array_remove_index (feed->copies, 0);
  g_ptr_array_insert (feed->copies, behind, copy);
  if (feed->copies->len > MAX_COPIES)
    g_ptr_array_set_size (feed->copies, MAX_COPIES);
  feed->copied_at = copy->at = now;
  feed->renewing_until = 0;
}

static void
fail_own (McFeed *feed, GError *error, const GArray *viewers, McTime now)
{
  LOG_FEED (feed, INFO, "failed, next try in %d s: %s",
      (int) (feed->retry_us / MC_SECOND), error->message);
  if (!feed->error)
    feed->give_up_at =
        now + (viewers->len ? GRACE_IN_GROUP_US : GRACE_ALONE_US);
  g_clear_error (&feed->error);
  feed->error = error;
  mc_load_clear (&feed->own.load);
  feed->fetch_at = now + feed->retry_us;
  feed->retry_us = MIN (2 * feed->retry_us, MAX_RETRY_US);
}

static gboolean
finish_own (McFeed *feed, const GArray *viewers, McTime now)
{
  GError *error = NULL;
  McCopy *copy = finish_fetch (feed, &feed->own, &error);

  if (error)
    fail_own (feed, error, viewers, now);
  if (!copy)
    return FALSE;

  gboolean same = newest (feed) && newest (feed)->own &&
      g_bytes_equal (newest (feed)->text, copy->text);
  feed->version = feed->next_version;
  feed->edge = copy->manifest->edge & MC_NOTED_EDGE_MASK;
  g_clear_pointer (&feed->offered, mc_session_reader_close);
  feed->offered = g_steal_pointer (&feed->own.load.reader);
  mc_load_clear (&feed->own.load);
  g_clear_error (&feed->error);
  feed->retry_us = FIRST_RETRY_US;
  add_copy (feed, copy, now);

  /* As RFC 8216 has it: twice as often while nothing is new. */
  McTime period_us = period_of (feed);
  feed->fetch_at =
      period_us ? feed->own.started_at + period_us / (same ? 2 : 1) : MC_NEVER;
  return TRUE;
}

static void
start_own (McFeed *feed, const GArray *viewers, McTime now)
{
  GError *error = NULL;

  LOG_FEED (feed, INFO, "is asked of the origin");
  feed->next_version = feed->next_version % G_MAXUINT16 + 1;
  if (!start_fetch (feed, &feed->own,
          name_version (feed, mc_session_get_id (feed->fetcher->session),
              feed->fetcher->instance, feed->next_version),
          feed->url, now, &error))
    fail_own (feed, error, viewers, now);
}

/* Whether a neighbour's version is beyond our newest. */
static gboolean
is_news (McFeed *feed, const McNotedManifest *noted)
{
  if (!noted || !noted->version)
    return FALSE;
  if (!newest (feed))
    return TRUE;
  if (!period_of (feed))
    return FALSE;
  for (guint i = 0; i < feed->copies->len; i++) {
    const McCopy *copy = feed->copies->pdata[i];
    if ((copy->manifest->edge & MC_NOTED_EDGE_MASK) == noted->edge)
      return FALSE;
  }
  return TRUE;
}

/* Fetches early when a neighbour has seen a new fragment: until we see it too,
 * our link cannot take a share of it. */
static void
follow_news (McFeed *feed, const GArray *viewers)
{
  for (guint i = 0; i < viewers->len && period_of (feed) && !feed->error; i++) {
    const McNotedManifest *noted =
        mc_viewer_find (&g_array_index (viewers, McViewer, i), feed->id);

    if (is_news (feed, noted) && feed->viewers_mark != noted->edge + 1u) {
      LOG_FEED (feed, INFO, "is due early: a neighbour has a newer one");
      feed->viewers_mark = noted->edge + 1u;
      mc_feed_hurry (feed);
      return;
    }
  }
}

/* Tries the lender of the last copy first, and after a failure the next. */
static void
start_borrowing (McFeed *feed, const GArray *viewers, McTime now)
{
  guint first = 0;

  while (first < viewers->len &&
      g_array_index (viewers, McViewer, first).device < feed->lender)
    first++;
  for (guint i = 0; i < viewers->len; i++) {
    const McViewer *viewer =
        &g_array_index (viewers, McViewer, (first + i) % viewers->len);
    const McNotedManifest *noted = mc_viewer_find (viewer, feed->id);

    /* A manifest may change while its edge stays. One that is not live has
     * another version only when its lender has renewed it. */
    gboolean due = mc_feed_is_renewing (feed, now) ||
        (period_of (feed) ? now >= feed->copied_at + period_of (feed)
                          : newest (feed) && !newest (feed)->own &&
                    viewer->device == feed->lender);
    if (!noted || !noted->version || !(due || is_news (feed, noted)))
      continue;

    gchar *content_id =
        name_version (feed, viewer->device, viewer->instance, noted->version);
    if (!g_strcmp0 (content_id, feed->borrowed.content_id)) {
      g_free (content_id);
      continue;
    }
    LOG_FEED (feed, INFO,
        "is borrowed from device " MC_ID_FORMAT ": our own %s", viewer->device,
        feed->url && !feed->error ? "is late" : "cannot be had");
    feed->lender = viewer->device;
    start_fetch (feed, &feed->borrowed, content_id, NULL, now, NULL);
    return;
  }
}

static gboolean
finish_borrowing (McFeed *feed, McTime now, McTime *deadline)
{
  Fetch *fetch = &feed->borrowed;
  McLoad *load = &fetch->load;
  g_autoptr (GError) error = NULL;
  guint had = load->reader ? load->data->len : 0;
  McCopy *copy = finish_fetch (feed, fetch, &error);

  if (copy) {
    mc_load_clear (load);
    add_copy (feed, copy, now);
    return TRUE;
  }
  if (!load->reader)
    return FALSE;
  if (load->data->len > had)
    fetch->started_at = now;
  if (error || now >= fetch->started_at + BORROW_TIMEOUT_US) {
    LOG_FEED (feed, INFO, "could not be borrowed: %s",
        error ? error->message : "nothing came");
    mc_load_clear (load);
    feed->lender++;
    if (!error)
      g_clear_pointer (&fetch->content_id, g_free);
  } else {
    *deadline = MIN (*deadline, fetch->started_at + BORROW_TIMEOUT_US);
  }
  return FALSE;
}

static void
lower (McTime *deadline, McTime time, McTime now)
{
  if (time > now)
    *deadline = MIN (*deadline, time);
}

static McTime
stall_deadline (McFeed *feed)
{
  gdouble timeout = feed->fetcher->settings->stall_timeout;

  /* A little after our own fetch stalls, since that knows why. */
  return timeout > 0 && feed->waiting_since &&
          !mc_fetcher_is_patient (feed->fetcher)
      ? feed->waiting_since + mc_time_from_seconds (timeout) + GRACE_ALONE_US
      : MC_NEVER;
}

gboolean
mc_feed_run (McFeed *feed, const GArray *viewers, McTime now, McTime *deadline)
{
  gboolean changed = finish_own (feed, viewers, now);

  changed |= finish_borrowing (feed, now, deadline);
  if (now >= feed->wanted_until)
    return changed;

  if (is_playable (feed, now)) {
    feed->waiting_since = 0;
  } else if (!feed->waiting_since) {
    LOG_FEED (feed, INFO, "is %s: players wait",
        newest (feed) ? "stale" : "not here");
    feed->waiting_since = now;
  }

  if (feed->url && !feed->own.load.reader) {
    follow_news (feed, viewers);
    if (now >= feed->fetch_at)
      start_own (feed, viewers, now);
    lower (deadline, feed->fetch_at, now);
  }

  McTime borrow_at =
      feed->own.load.reader ? feed->own.started_at + BORROW_AFTER_US : MC_NEVER;
  if ((!feed->url || feed->error || now >= borrow_at) &&
      !feed->borrowed.load.reader && now < feed->own_wanted_until) {
    start_borrowing (feed, viewers, now);
    changed |= finish_borrowing (feed, now, deadline);
  }
  lower (deadline, borrow_at, now);
  lower (deadline, feed->give_up_at, now);
  lower (deadline, feed->renewing_until, now);
  lower (deadline, stall_deadline (feed), now);
  lower (deadline, feed->own_wanted_until, now);
  return changed;
}

const McCopy *
mc_feed_get_playable (McFeed *feed, McTime now, GError **error)
{
  if (is_playable (feed, now))
    return newest (feed);

  if (mc_fetcher_is_patient (feed->fetcher) &&
      g_error_matches (feed->error, MC_ERROR, MC_ERROR_NO_UPLINK))
    return NULL;

  gboolean stalled = now >= stall_deadline (feed);
  if (feed->error &&
      (stalled || (now >= feed->give_up_at && !feed->borrowed.load.reader)))
    g_propagate_error (error, g_error_copy (feed->error));
  /* Our own fetch has a timeout of its own, which progress puts off. */
  else if (stalled && !feed->own.load.reader)
    g_set_error_literal (error, MC_ERROR, MC_ERROR_UNAVAILABLE,
        "This device cannot fetch the manifest, and no other device offers "
        "it.");
  return NULL;
}

const gchar *
mc_feed_get_waiting_for (McFeed *feed)
{
  return mc_session_reader_get_waiting_for (feed->own.load.reader);
}

void
mc_feed_describe (McFeed *feed, McTime now, McViewer *viewer)
{
  gboolean resting = now >= feed->wanted_until;
  McNotedManifest note = { (guint32) feed->id,
    resting && period_of (feed) ? 0 : feed->version, feed->edge,
    now < feed->own_wanted_until };

  if ((note.version || note.wanted) &&
      viewer->n_manifests < MC_MAX_NOTED_MANIFESTS)
    viewer->manifests[viewer->n_manifests++] = note;
}

gboolean
mc_feed_is_needed (McFeed *feed)
{
  return feed->offered && mc_session_reader_linger (feed->offered, 0);
}
