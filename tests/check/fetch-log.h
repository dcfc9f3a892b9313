/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Runs fetches on the default main context and records what they deliver,
 * holding the source to the contract in producer.h as it goes. */

#pragma once

#include "origin-server.h"
#include "soup/http-request.h"

#include <gst/check/gstcheck.h>

#define FILM "/film.mp4"
#define FILM_SEED 1
#define FILM_SIZE 300000
#define ALL MC_SIZE_UNKNOWN

#define BEHAVE(origin, ...)                                                    \
  mc_origin_set_behaviour (origin, &(McOriginBehaviour){ __VA_ARGS__ })

typedef struct {
  McFetchHandle *fetch;
  gboolean described, done;
  McOriginInfo info;
  GByteArray *data;
  GError *error;
  McTime retry_after_us;
} FetchLog;

FetchLog *fetch_start (McSource *from, guint64 offset, guint64 length);
void fetch_wait (FetchLog *log);
void fetch_wait_for_bytes (FetchLog *log, gsize count);
/* Starts and waits. */
FetchLog *fetch_run (McSource *from, guint64 offset, guint64 length);
void fetch_log_free (FetchLog *log);

/* It ended well, with exactly these bytes of the film's pattern. */
void assert_film (FetchLog *log, guint64 offset, gsize size);
/* A fetch of this range gives it. */
void assert_fetches (McSource *from, guint64 offset, gsize size);
/* A fetch from `offset` fails before any byte, with `words` in its message. */
void assert_fails (
    McSource *from, guint64 offset, McError code, const gchar *words);

/* An origin that serves FILM. */
McOrigin *film_origin_new (const gchar *address, McOriginSecurity security);
/* On a client of its own; NULL `with` are the defaults. */
McSource *source_for_url (const gchar *url, const McSettings *with);
McSource *source_for (
    McOrigin *server, const gchar *path, const McSettings *with);
/* Also waits until nothing of it is left in the context. */
void source_free (McSource *from);

/* A checked fixture: `origin` serves FILM, `source` is for it, and `options`
 * are the defaults. */
extern McOrigin *origin;
extern McSource *source;
extern McSettings options; /* owns nothing that a test puts in it */
/* As in McHttpProducer.make_source, for the sources that are made next. */
extern const gchar *home_url;
extern gboolean lending;
void film_set_up (void);
void film_tear_down (void);
/* Replaces `source` with one for `path`, on `options`. */
void reopen (const gchar *path);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (FetchLog, fetch_log_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSource, source_free)
