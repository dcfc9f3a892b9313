/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "site.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <string.h>
#include <unistd.h>

#include "output.h"
#include "session/report.h"

#define API_PREFIX "/api/"
#define SHARES_PATH API_PREFIX "shares"
#define RESOURCE_PREFIX "/microcast"
#define CALL_KEY "microcast-call"
#define MAX_JSON_SIZE 8192

/* A request, from its headers to its answer. Its body is kept here, within
 * bounds: libsoup by itself would hold any amount in memory, before any
 * check. */
typedef struct {
  McDevice *device;
  gchar *share_name;
  int fd; /* takes the body of an upload; otherwise -1 */
  GString *text; /* takes any other body */
  GError *body_error;
  McEntry *entry; /* the one in the path; if set, it is the answer */
} Call;

static const gchar policy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; media-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

/* Takes `object`. */
static void
answer (SoupServerMessage *msg, guint status, JsonObject *object)
{
  gchar *text = mc_json_to_string (object);

  soup_server_message_set_status (msg, status, NULL);
  soup_server_message_set_response (
      msg, "application/json", SOUP_MEMORY_TAKE, text, strlen (text));
}

static void
refuse (SoupServerMessage *msg, guint status, const gchar *message)
{
  JsonObject *object = json_object_new ();

  mc_json_set_text (object, "error", message);
  answer (msg, status, object);
}

static void
refuse_for (SoupServerMessage *msg, const GError *error)
{
  guint status = SOUP_STATUS_BAD_REQUEST;

  if (error->domain == G_FILE_ERROR ||
      g_error_matches (error, MC_ERROR, MC_ERROR_STORAGE))
    status = SOUP_STATUS_INSUFFICIENT_STORAGE;
  else if (g_error_matches (error, MC_ERROR, MC_ERROR_LIMIT))
    status = SOUP_STATUS_REQUEST_ENTITY_TOO_LARGE;
  refuse (msg, status, error->message);
}

static const gchar *
get_header (SoupServerMessage *msg, const gchar *name)
{
  return soup_message_headers_get_one (
      soup_server_message_get_request_headers (msg), name);
}

/* Programs other than browsers send none. The Host has been checked. */
static gboolean
has_own_origin (SoupServerMessage *msg)
{
  const gchar *origin = get_header (msg, "Origin");
  g_autofree gchar *own =
      g_strconcat ("http://", get_header (msg, "Host"), NULL);

  return !origin || g_ascii_strcasecmp (origin, own) == 0;
}

static gboolean
has_token (const McSite *site, SoupServerMessage *msg)
{
  const gchar *given = get_header (msg, "Authorization");
  g_autofree gchar *wanted = g_strconcat ("Bearer ", site->token, NULL);

  return given && strlen (given) == strlen (wanted) &&
      sodium_memcmp (given, wanted, strlen (wanted)) == 0;
}

static void
free_call (gpointer user)
{
  Call *call = user;

  if (call->fd >= 0)
    close (call->fd);
  g_string_free (call->text, TRUE);
  g_clear_error (&call->body_error);
  g_free (call->share_name);
  g_free (call);
}

static void
on_chunk (SoupServerMessage *msg, GBytes *chunk, gpointer user)
{
  Call *call = user;
  gsize size;
  const guint8 *data = g_bytes_get_data (chunk, &size);

  if (call->body_error)
    return;
  if (call->fd >= 0) {
    if (!mc_write_all (call->fd, data, size))
      mc_set_file_error (&call->body_error, "store", "the video");
  } else if (size > MAX_JSON_SIZE - call->text->len) {
    g_set_error (&call->body_error, MC_ERROR, MC_ERROR_LIMIT,
        "A request may hold at most %d bytes.", MAX_JSON_SIZE);
  } else {
    g_string_append_len (call->text, (const gchar *) data, size);
  }
}

/* The file has no name. Without `folder`, it is in the user's cache folder. */
static gboolean
open_upload (
    Call *call, SoupServerMessage *msg, const gchar *folder, GError **error)
{
  const gchar *place = folder ? folder : g_get_user_cache_dir ();
  g_autofree gchar *path = g_build_filename (place, ".share-XXXXXX", NULL);
  goffset size = soup_message_headers_get_content_length (
      soup_server_message_get_request_headers (msg));

  g_mkdir_with_parents (place, 0700);
  if ((call->fd = g_mkstemp_full (path, O_RDWR | O_CLOEXEC, 0600)) < 0)
    return mc_set_file_error (error, "store the video in", place);
  unlink (path);
  /* One that cannot fit is refused before it has filled the disk. */
  if (size <= 0 || fallocate (call->fd, FALLOC_FL_KEEP_SIZE, 0, size) == 0 ||
      errno == EOPNOTSUPP)
    return TRUE;
  mc_set_file_error (error, "store the video in", place);
  close (g_steal_fd (&call->fd));
  return FALSE;
}

/* The body of a request that does not get here is discarded. */
static void
begin_call (const McSite *site, SoupServerMessage *msg, const gchar *path,
    GHashTable *query)
{
  const gchar *name = query ? g_hash_table_lookup (query, "name") : NULL;
  Call *call = g_new (Call, 1);
  g_autoptr (GError) error = NULL;

  *call = (Call){ site->device, mc_make_printable (name ? name : ""), -1,
    g_string_new (NULL) };
  g_object_set_data_full (G_OBJECT (msg), CALL_KEY, call, free_call);
  if (soup_server_message_get_method (msg) == SOUP_METHOD_POST &&
      g_str_equal (path, SHARES_PATH) &&
      (!mc_device_can_share (site->device, call->share_name, &error) ||
          !open_upload (call, msg, site->cache_dir, &error)))
    refuse_for (msg, error);
  else
    g_signal_connect (msg, "got-chunk", G_CALLBACK (on_chunk), call);
}

/* Runs before the body is read. A status that it sets is final. */
static void
on_headers (SoupServer *server, SoupServerMessage *msg, const char *path,
    GHashTable *query, gpointer user)
{
  McSite *site = user;
  SoupMessageHeaders *headers = soup_server_message_get_response_headers (msg);

  soup_message_body_set_accumulate (
      soup_server_message_get_request_body (msg), FALSE);
  soup_message_headers_replace (headers, "Content-Security-Policy", policy);
  soup_message_headers_replace (headers, "X-Content-Type-Options", "nosniff");
  soup_message_headers_replace (headers, "Referrer-Policy", "no-referrer");
  soup_message_headers_replace (headers, "Cache-Control", "no-store");
  soup_message_headers_replace (
      headers, "Cross-Origin-Resource-Policy", "same-origin");

  if (!mc_gateway_is_own_host (site->gateway, msg)) {
    refuse (msg, SOUP_STATUS_FORBIDDEN,
        "This server answers only as 127.0.0.1 or localhost, on its own port.");
  } else if (!has_own_origin (msg)) {
    refuse (msg, SOUP_STATUS_FORBIDDEN, "Another site may not use this one.");
  } else if (!g_str_has_prefix (path, API_PREFIX)) {
    /* The page's own files hold nothing of this device. */
  } else if (!has_token (site, msg)) {
    soup_message_headers_replace (headers, "WWW-Authenticate", "Bearer");
    refuse (msg, SOUP_STATUS_UNAUTHORIZED,
        "That is not this device's token. It changes at each start, unless "
        "it is kept in a file.");
  } else {
    begin_call (site, msg, path, query);
  }
}

static gboolean
serve_file (SoupServerMessage *msg, const gchar *path)
{
  static const struct {
    const gchar *suffix, *type;
  } types[] = {
    { ".html", "text/html; charset=utf-8" },
    { ".css", "text/css; charset=utf-8" },
    { ".js", "text/javascript; charset=utf-8" },
    { ".svg", "image/svg+xml" },
  };
  g_autofree gchar *name = g_strconcat (RESOURCE_PREFIX,
      g_str_equal (path, "/") ? "/page/index.html" : path, NULL);
  g_autoptr (GBytes) bytes = g_resources_lookup_data (name, 0, NULL);

  for (gsize i = 0; bytes && i < G_N_ELEMENTS (types); i++) {
    if (g_str_has_suffix (name, types[i].suffix)) {
      soup_server_message_set_status (msg, SOUP_STATUS_OK, NULL);
      soup_server_message_set_response (msg, types[i].type, SOUP_MEMORY_COPY,
          g_bytes_get_data (bytes, NULL), g_bytes_get_size (bytes));
      return TRUE;
    }
  }
  return FALSE;
}

static gboolean
has_body (const Call *call, GError **error)
{
  if (call->body_error)
    g_propagate_error (error, g_error_copy (call->body_error));
  return !call->body_error;
}

static JsonObject *
get_json (const Call *call, GError **error)
{
  g_autoptr (JsonNode) root = NULL;

  if (!has_body (call, error))
    return NULL;
  if (g_utf8_validate (call->text->str, call->text->len, NULL))
    root = json_from_string (call->text->str, NULL);
  if (root && JSON_NODE_HOLDS_OBJECT (root))
    return json_node_dup_object (root);
  g_set_error_literal (
      error, MC_ERROR, MC_ERROR_SETTINGS, "The request is not a JSON object.");
  return NULL;
}

static gboolean
change_settings (Call *call, GError **error)
{
  g_autoptr (JsonObject) changes = get_json (call, error);

  return changes && mc_device_configure (call->device, changes, error);
}

static gboolean
open_stream (Call *call, GError **error)
{
  g_autoptr (JsonObject) request = get_json (call, error);
  JsonNode *location;

  if (!request)
    return FALSE;
  location = json_object_get_member (request, "location");
  if (!location || json_node_get_value_type (location) != G_TYPE_STRING)
    return MC_REFUSE (error, "The request needs a string named location.");
  call->entry =
      mc_device_open (call->device, json_node_get_string (location), error);
  return call->entry != NULL;
}

static gboolean
share_file (Call *call, GError **error)
{
  if (has_body (call, error))
    call->entry = mc_device_share (
        call->device, call->share_name, g_steal_fd (&call->fd), error);
  return call->entry != NULL;
}

static gboolean
start_stream (Call *call, GError **error)
{
  return mc_entry_start (call->entry, error);
}

static gboolean
stop_stream (Call *call, GError **error)
{
  mc_entry_stop (call->entry);
  return TRUE;
}

static gboolean
remove_stream (Call *call, GError **error)
{
  mc_device_remove (call->device, g_steal_pointer (&call->entry));
  return TRUE;
}

/* A group in a pattern is a stream's id. */
static const struct {
  const gchar *method, *pattern;
  gboolean (*handle) (Call *call, GError **error); /* optional */
} routes[] = {
  { "GET", "^/api/state$" },
  { "PATCH", "^/api/settings$", change_settings },
  { "POST", "^/api/streams$", open_stream },
  { "POST", "^" SHARES_PATH "$", share_file },
  { "POST", "^/api/streams/([0-9]{1,9})/start$", start_stream },
  { "POST", "^/api/streams/([0-9]{1,9})/stop$", stop_stream },
  { "DELETE", "^/api/streams/([0-9]{1,9})$", remove_stream },
};

static void
dispatch (SoupServerMessage *msg, gboolean (*handle) (Call *, GError **),
    const gchar *id)
{
  Call *call = g_object_get_data (G_OBJECT (msg), CALL_KEY);
  g_autoptr (GError) error = NULL;

  if (id)
    call->entry =
        mc_device_find (call->device, g_ascii_strtoull (id, NULL, 10));

  if (id && !call->entry)
    refuse (msg, SOUP_STATUS_NOT_FOUND, "That stream is no longer open.");
  else if (handle && !handle (call, &error))
    refuse_for (msg, error);
  else if (call->entry)
    answer (msg, SOUP_STATUS_OK, mc_entry_to_json (call->entry));
  else
    answer (msg, SOUP_STATUS_OK, mc_device_to_json (call->device));
}

static void
on_request (SoupServer *server, SoupServerMessage *msg, const char *path,
    GHashTable *query, gpointer user)
{
  const gchar *method = soup_server_message_get_method (msg);

  if ((method == SOUP_METHOD_GET || method == SOUP_METHOD_HEAD) &&
      serve_file (msg, path))
    return;
  for (gsize i = 0; i < G_N_ELEMENTS (routes); i++) {
    g_autoptr (GRegex) regex = g_regex_new (
        routes[i].pattern, G_REGEX_RAW | G_REGEX_DOLLAR_ENDONLY, 0, NULL);
    g_autoptr (GMatchInfo) match = NULL;

    if (g_str_equal (method, routes[i].method) &&
        g_regex_match (regex, path, 0, &match)) {
      g_autofree gchar *id = g_match_info_fetch (match, 1);

      dispatch (msg, routes[i].handle, id);
      return;
    }
  }
  refuse (msg, SOUP_STATUS_NOT_FOUND, "There is nothing at this address.");
}

void
mc_site_mount (McSite *site)
{
  SoupServer *server = mc_gateway_get_server (site->gateway);

  soup_server_add_early_handler (server, NULL, on_headers, site, NULL);
  soup_server_add_handler (server, NULL, on_request, NULL, NULL);
}
