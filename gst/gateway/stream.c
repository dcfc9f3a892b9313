/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "gateway/stream.h"

#include <string.h>

#include "adaptive/parse.h"
#include "gateway/media-type.h"
#include "gateway/response.h"
#include "session/location.h"
#include "session/loop.h"
#include "session/producer.h"

#define GST_CAT_DEFAULT MC_CAT_GATEWAY
#define MAX_NAME_SIZE 64

struct McGatewayStream {
  McSession *session;
  McSettings *settings;
  McAccount *account;
  gboolean owns_account;
  gchar *location;
  gchar *origin_url; /* NULL unless it is http(s) */
  gchar *url; /* here */
  const gchar *path, *name; /* in `url` */
  gchar *label; /* for the log: `name` without parameters, which may be keys */

  GSource *watch;
  GPtrArray *responses;
  GError *error;
  void (*notify) (gpointer user, const GError *error);
  gpointer user;

  McPresentation *presentation;
  const gchar *type; /* of a file, once its first bytes have been seen */
  McSessionReader *probe; /* reads those */
  /* The reader of the last response. Players go on with another range, so it
   * keeps reading ahead for them, from the same version of the file. */
  McSessionReader *spare;

  McSessionReader *filler; /* the owner's */
  guint64 filler_reach, filler_offset;
  gboolean filler_rests;
};

static McSessionReader *
open_reader (
    McGatewayStream *stream, guint64 offset, guint64 end, GError **error)
{
  McReaderConfig config = mc_session_reader_configure (stream->settings);
  McSessionReader *reader = g_steal_pointer (&stream->spare);

  config.account = stream->account;
  config.started = stream->type != NULL;
  /* A new one seeks too, since the group hurries for a reader that does. */
  config.end = 0;
  if (!reader)
    reader = mc_session_reader_open (
        stream->session, stream->settings, stream->location, config, error);
  if (reader)
    mc_session_reader_seek (reader, offset, end);
  return reader;
}

/* Leaves no spare if a later response shows that the player has moved on. */
static void
remove_response (McGatewayStream *stream, McResponse *response)
{
  gboolean is_latest =
      response == stream->responses->pdata[stream->responses->len - 1];
  McReaderInfo info;

  g_ptr_array_remove (stream->responses, response);

  McSessionReader *reader = mc_response_free (response);
  if (!reader)
    return;
  mc_session_reader_get_info (reader, &info);
  if (!is_latest || stream->presentation || !info.seekable || info.live) {
    mc_session_reader_close (reader);
    return;
  }
  g_clear_pointer (&stream->spare, mc_session_reader_close);
  stream->spare = reader;
}

static McReadResult
identify (McGatewayStream *stream, McResponse *response, GError **error)
{
  g_autoptr (GBytes) head = NULL;
  guint64 offset, end;

  /* It reads ahead only where the player will go on. */
  mc_response_get_range (response, &offset, &end);
  end = MAX (offset == 0 ? end : 0, MC_MANIFEST_SNIFF_SIZE);
  if (!stream->probe && !(stream->probe = open_reader (stream, 0, end, error)))
    return MC_READ_ERROR;

  McReadResult result = mc_session_reader_read (
      stream->probe, MC_MANIFEST_SNIFF_SIZE, 0, &head, NULL, error);
  if (result == MC_READ_ERROR)
    g_clear_pointer (&stream->probe, mc_session_reader_close);
  if (result == MC_READ_ERROR || result == MC_READ_WAIT)
    return result;

  if (head && stream->origin_url &&
      mc_manifest_sniff (
          g_bytes_get_data (head, NULL), g_bytes_get_size (head)))
    mc_gateway_stream_present (stream, NULL, NULL);
  stream->type = mc_media_type_guess (head, stream->name);
  GST_INFO ("%s starts as %s", stream->label,
      stream->presentation ? "a manifest" : stream->type);
  return MC_READ_OK;
}

static void
serve (McGatewayStream *stream, McResponse *response)
{
  const gchar *name = mc_response_get_name (response);
  g_autoptr (GError) error = NULL;
  McPart part = { 0 };
  guint64 offset, end;

  mc_response_get_range (response, &offset, &end);
  if (stream->presentation)
    part = mc_presentation_request (
        stream->presentation, name, offset, end, &error);
  else
    part.reader = open_reader (stream, offset, end, &error);

  if (error)
    mc_response_fail (response, error);
  else if (part.reader)
    mc_response_start (response, part.reader,
        name ? mc_media_type_guess (NULL, name) : stream->type,
        stream->origin_url != NULL);
  else if (part.manifest)
    mc_response_send (
        response, part.manifest->rewritten, part.manifest->content_type);
  else if (part.body)
    mc_response_send (response, part.body, mc_media_type_guess (NULL, name));
  g_clear_pointer (&part.body, g_bytes_unref);
}

static void
move_filler (McGatewayStream *stream, guint64 offset, gboolean rests)
{
  if (offset != stream->filler_offset || rests != stream->filler_rests)
    mc_session_reader_seek (
        stream->filler, offset, rests ? offset : MC_SIZE_UNKNOWN);
  stream->filler_offset = offset;
  stream->filler_rests = rests;
}

/* It rests during a seek, so that the links drop what they had taken on. */
static void
steer_filler (McGatewayStream *stream, gboolean player_seeks)
{
  guint64 offset = stream->filler_offset, end;
  McReaderInfo info;

  for (guint i = 0; i < stream->responses->len; i++)
    if (mc_response_is_waiting (stream->responses->pdata[i]))
      mc_response_get_range (stream->responses->pdata[i], &offset, &end);
  move_filler (stream, offset, player_seeks);
  if (offset == 0 || player_seeks)
    return;

  mc_session_reader_get_info (stream->filler, &info);
  if (info.size <= stream->filler_reach &&
      offset + info.ready_bytes >= info.size)
    move_filler (stream, 0, FALSE);
}

/* A seek has the links to itself. Players may keep their old connection until
 * the new one is answered, as FFmpeg does. */
static void
make_way_for_seeks (McGatewayStream *stream)
{
  gboolean seeks = FALSE;

  for (guint i = stream->responses->len; i-- > 0;) {
    mc_response_give_way (stream->responses->pdata[i], seeks);
    seeks |= mc_response_is_seeking (stream->responses->pdata[i]);
  }
  if (stream->filler)
    steer_filler (stream, seeks);
}

static gboolean
run (gpointer data)
{
  McGatewayStream *stream = data;
  g_autoptr (GError) error = NULL;
  McResponse *waiting = NULL;

  if (!stream->presentation)
    make_way_for_seeks (stream);
  for (guint i = 0; i < stream->responses->len; i++)
    if (mc_response_is_waiting (stream->responses->pdata[i]))
      waiting = stream->responses->pdata[i];

  gboolean known = stream->presentation || stream->type ||
      (waiting && identify (stream, waiting, &error) == MC_READ_OK);
  for (guint i = 0; i < stream->responses->len; i++) {
    McResponse *response = stream->responses->pdata[i];

    if (!mc_response_is_waiting (response))
      mc_response_run (response);
    else if (error)
      mc_response_fail (response, error);
    else if (known)
      serve (stream, response);
  }
  /* Only now, or an endless stream would be cut off and fetched anew. */
  if (known || !waiting)
    g_clear_pointer (&stream->probe, mc_session_reader_close);
  return G_SOURCE_CONTINUE;
}

static void
on_change (gpointer data)
{
  McGatewayStream *stream = data;

  run (stream);
  if (stream->notify)
    stream->notify (stream->user, NULL);
}

static void
on_response_ended (McResponse *response, const GError *error, gpointer data)
{
  McGatewayStream *stream = data;

  g_clear_error (&stream->error);
  stream->error = error ? g_error_copy (error) : NULL;
  remove_response (stream, response);
  run (stream);
  if (stream->error && stream->notify)
    stream->notify (stream->user, stream->error);
}

void
mc_gateway_stream_answer (
    McGatewayStream *stream, SoupServerMessage *msg, const gchar *name)
{
  static const McResponseCallbacks callbacks = { on_change, on_response_ended };
  gboolean is_root = !strcmp (name, stream->name);
  McPartName part;

  GST_DEBUG ("%p: %s %s %.*s", msg, soup_server_message_get_method (msg),
      stream->label,
      mc_part_name_parse (name, &part) ? (int) strcspn (name, ".") : 0, name);
  if (!is_root && !stream->presentation) {
    mc_response_refuse (
        msg, SOUP_STATUS_NOT_FOUND, "The stream has no such part.");
  } else if (stream->responses->len == MC_GATEWAY_MAX_RESPONSES) {
    mc_response_refuse (msg, SOUP_STATUS_SERVICE_UNAVAILABLE,
        "Too many responses for this stream are under way.");
  } else {
    g_ptr_array_add (stream->responses,
        mc_response_new (msg, is_root ? NULL : name,
            mc_session_reader_configure (stream->settings).patient, &callbacks,
            stream));
    run (stream);
  }
}

McPresentation *
mc_gateway_stream_present (McGatewayStream *stream,
    void (*notify) (gpointer user, const GError *error), gpointer user)
{
  g_return_val_if_fail (stream->origin_url, NULL);
  stream->notify = notify;
  stream->user = user;
  if (!stream->presentation)
    stream->presentation =
        mc_presentation_new (stream->session, stream->settings,
            stream->origin_url, stream->account, on_change, stream);
  return stream->presentation;
}

void
mc_gateway_stream_set_filler (
    McGatewayStream *stream, McSessionReader *filler, guint64 read_ahead_bytes)
{
  stream->filler = filler;
  stream->filler_reach = read_ahead_bytes;
  stream->filler_offset = 0;
  stream->filler_rests = FALSE;
}

/* Players go by the extension, and browsers save under the name. It ends at any
 * of `stops`. */
static gchar *
make_name (const McLocation *location, const gchar *stops)
{
  g_autofree gchar *path = location->url
      ? g_strndup (location->url, strcspn (location->url, "?"))
      : g_strdup (location->name);
  const gchar *slash = strrchr (path, '/');
  const gchar *last = slash ? slash + 1 : path;
  gsize size = strcspn (last, stops);
  gsize kept = MIN (size, MAX_NAME_SIZE);
  McPartName part;

  /* A URL with no path ends in its host, and perhaps a password. */
  if (location->url && (!slash || slash == strchr (path, '/') + 1))
    return g_strdup ("stream");

  g_autofree gchar *name = g_strcanon (g_strndup (last + size - kept, kept),
      G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "-.", '_');
  return !*name || *name == '.' || mc_part_name_parse (name, &part)
      ? g_strconcat ("stream", name, NULL)
      : g_steal_pointer (&name);
}

McGatewayStream *
mc_gateway_stream_new (McSession *session, const McSettings *settings,
    const gchar *location, McAccount *account, const gchar *folder,
    GError **error)
{
  g_autoptr (McLocation) parsed = mc_location_parse (location, error);
  if (!parsed)
    return NULL;

  gboolean is_http = mc_url_is_http (parsed->url);
  if (is_http) {
    /* So that a bad URL or request setting is refused here. */
    McSource *source =
        mc_session_make_source (session, settings, parsed->url, NULL, error);
    if (!source)
      return NULL;
    source->free (source);
  }

  McGatewayStream *stream = g_new0 (McGatewayStream, 1);
  g_autofree gchar *name = make_name (parsed, "");

  stream->session = mc_session_ref (session);
  stream->settings = mc_settings_copy (settings);
  stream->owns_account = !account;
  stream->account =
      account ? account : mc_session_new_account (session, settings);
  stream->location = g_strdup (location);
  stream->origin_url = is_http ? g_strdup (parsed->url) : NULL;
  stream->url = g_strconcat (folder, name, NULL);
  stream->path = strchr (stream->url + strlen ("http://"), '/');
  stream->name = strrchr (stream->url, '/') + 1;
  stream->label = make_name (parsed, ";");
  GST_INFO ("serving %s", stream->label);
  stream->responses = g_ptr_array_new ();
  stream->watch = mc_session_watch (session, run, stream);
  if (mc_url_names_manifest (parsed->url))
    mc_gateway_stream_present (stream, NULL, NULL);
  return stream;
}

void
mc_gateway_stream_free (McGatewayStream *stream)
{
  while (stream->responses->len > 0)
    remove_response (stream, stream->responses->pdata[0]);
  g_ptr_array_unref (stream->responses);
  g_clear_pointer (&stream->spare, mc_session_reader_close);
  g_clear_pointer (&stream->probe, mc_session_reader_close);
  g_clear_pointer (&stream->presentation, mc_presentation_free);
  mc_clear_source (&stream->watch);
  if (stream->owns_account)
    mc_session_drop_account (stream->session, stream->account);
  mc_session_release (stream->session);
  mc_settings_free (stream->settings);
  g_clear_error (&stream->error);
  g_free (stream->location);
  g_free (stream->origin_url);
  g_free (stream->url);
  g_free (stream->label);
  g_free (stream);
}

void
mc_gateway_stream_update (McGatewayStream *stream, const McSettings *settings)
{
  mc_settings_merge (stream->settings, settings, MC_SETTING_MUTABLE);
  mc_session_update_account (stream->session, stream->account, settings);
  if (stream->presentation)
    mc_presentation_update (stream->presentation);
}

const gchar *
mc_gateway_stream_get_path (McGatewayStream *stream)
{
  return stream->path;
}

const gchar *
mc_gateway_stream_get_url (McGatewayStream *stream)
{
  return stream->url;
}

gboolean
mc_gateway_stream_is_adaptive (McGatewayStream *stream)
{
  return stream->presentation != NULL;
}

void
mc_gateway_stream_get_status (
    McGatewayStream *stream, McPresentationStatus *status)
{
  *status = (McPresentationStatus){ 0 };
  if (stream->presentation)
    mc_presentation_get_status (stream->presentation, status);
  for (guint i = 0; i < stream->responses->len && !status->waiting_for; i++)
    status->waiting_for =
        mc_response_get_waiting_for (stream->responses->pdata[i]);
}

const GError *
mc_gateway_stream_get_error (McGatewayStream *stream)
{
  return stream->error;
}
