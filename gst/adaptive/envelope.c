/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/envelope.h"

#include <sodium.h>
#include <string.h>

#include "soup/http.h"

#define BLOCK_SIZE 64
#define KEY_SIZE crypto_stream_chacha20_KEYBYTES

typedef struct {
  McSource source;
  McSource *http;
  guint8 key[KEY_SIZE];
  gchar *heading; /* of the first answer; a retry must give the same bytes */
} Envelope;

typedef struct {
  Envelope *envelope;
  McFetchHandle *inner;
  McFetchCallbacks callbacks;
  gpointer user;
  guint64 position;
  gboolean *cancelled; /* set while a callback has more to do */
} Fetch;

static void
make_key (guint8 key[KEY_SIZE], const gchar *content_id)
{
  g_autofree gchar *text = g_strconcat ("envelope ", content_id, NULL);

  crypto_generichash (
      key, KEY_SIZE, (const guint8 *) text, strlen (text), NULL, 0);
}

static void
apply_key (const guint8 key[KEY_SIZE], guint8 *data, gsize size, guint64 block)
{
  static const guint8 nonce[crypto_stream_chacha20_NONCEBYTES];

  crypto_stream_chacha20_xor_ic (data, data, size, nonce, block, key);
}

static void
on_data (gpointer user, const guint8 *data, gsize size)
{
  Fetch *fetch = user;
  gsize lead = fetch->position % BLOCK_SIZE;
  g_autofree guint8 *copy = g_malloc0 (lead + size);

  memcpy (copy + lead, data, size);
  apply_key (
      fetch->envelope->key, copy, lead + size, fetch->position / BLOCK_SIZE);
  fetch->position += size;
  fetch->callbacks.data (fetch->user, copy + lead, size);
}

static void
on_info (gpointer user, const McOriginInfo *origin)
{
  Fetch *fetch = user;
  Envelope *envelope = fetch->envelope;

  if (!envelope->heading) {
    g_autofree gchar *final = mc_http_source_dup_final_url (envelope->http);
    g_autofree gchar *url = mc_http_url_normalize (final);
    envelope->heading = g_strconcat (url ? url : "", "\n", NULL);
  }

  gsize size = strlen (envelope->heading);
  McOriginInfo info = {
    .size =
        origin->size == MC_SIZE_UNKNOWN ? origin->size : origin->size + size,
    .validator = origin->validator,
    .sequential = TRUE,
  };
  gboolean cancelled = FALSE;

  fetch->cancelled = &cancelled;
  fetch->callbacks.info (fetch->user, &info);
  if (cancelled)
    return;
  fetch->cancelled = NULL;
  on_data (fetch, (const guint8 *) envelope->heading, size);
}

static void
on_done (gpointer user, const GError *error, McTime retry_after_us)
{
  g_autofree Fetch *fetch = user;

  fetch->callbacks.done (fetch->user, error, retry_after_us);
}

static McFetchHandle *
envelope_fetch (McSource *source, guint64 offset, guint64 length,
    const McFetchCallbacks *callbacks, gpointer user)
{
  static const McFetchCallbacks inner = { on_info, on_data, on_done };
  Envelope *envelope = (Envelope *) source;
  Fetch *fetch = g_new (Fetch, 1);

  *fetch = (Fetch){ envelope, NULL, *callbacks, user };
  fetch->inner =
      envelope->http->fetch (envelope->http, 0, MC_SIZE_UNKNOWN, &inner, fetch);
  return (McFetchHandle *) fetch;
}

static void
envelope_pause (McFetchHandle *handle, gboolean paused)
{
  Fetch *fetch = (Fetch *) handle;

  fetch->envelope->http->pause (fetch->inner, paused);
}

static void
envelope_cancel (McFetchHandle *handle)
{
  g_autofree Fetch *fetch = (Fetch *) handle;

  if (fetch->cancelled)
    *fetch->cancelled = TRUE;
  fetch->envelope->http->cancel (fetch->inner);
}

static void
envelope_free (McSource *source)
{
  g_autofree Envelope *envelope = (Envelope *) source;

  envelope->http->free (envelope->http);
  g_free (envelope->heading);
}

McSource *
mc_envelope_source_new (McSource *http, const gchar *content_id)
{
  Envelope *envelope = g_new0 (Envelope, 1);

  envelope->source = (McSource){ envelope_fetch, envelope_pause,
    envelope_cancel, envelope_free };
  envelope->http = http;
  make_key (envelope->key, content_id);
  return &envelope->source;
}

GBytes *
mc_envelope_open (
    GByteArray *envelope, const gchar *content_id, gchar **url, GError **error)
{
  guint8 key[KEY_SIZE];
  const guint8 *end = NULL;

  make_key (key, content_id);
  if (envelope->len) {
    apply_key (key, envelope->data, envelope->len, 0);
    end = memchr (envelope->data, '\n', envelope->len);
  }
  if (!end) {
    g_set_error_literal (error, MC_ERROR, MC_ERROR_ORIGIN,
        "A manifest from the group is damaged.");
    return NULL;
  }

  gsize size = end - envelope->data;
  *url = g_strndup ((const gchar *) envelope->data, size);
  return g_bytes_new (end + 1, envelope->len - size - 1);
}
