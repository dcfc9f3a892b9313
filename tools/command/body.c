/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "body.h"

#include <errno.h>
#include <fcntl.h>
#include <glib/gstdio.h>
#include <unistd.h>

#include "output.h"
#include "protocol/wire/types.h"

#define BODY_KEY "microcast-body"

typedef struct {
  GString *text; /* NULL: it goes to `fd` */
  int fd;
  GError *error;
} Body;

static void
free_body (gpointer user)
{
  Body *body = user;

  if (body->text)
    g_string_free (body->text, TRUE);
  if (body->fd >= 0)
    close (body->fd);
  g_clear_error (&body->error);
  g_free (body);
}

static void
on_chunk (SoupServerMessage *msg, GBytes *chunk, gpointer user)
{
  Body *body = user;
  gsize size;
  const guint8 *data = g_bytes_get_data (chunk, &size);

  if (body->error)
    return;
  if (!body->text) {
    if (!mc_write_all (body->fd, data, size))
      mc_set_file_error (&body->error, "store", "the video");
  } else if (size > MC_BODY_MAX_JSON_SIZE - body->text->len) {
    g_set_error (&body->error, MC_ERROR, MC_ERROR_LIMIT,
        "A request may hold at most %d bytes.", MC_BODY_MAX_JSON_SIZE);
  } else {
    g_string_append_len (body->text, (const gchar *) data, size);
  }
}

static void
attach (SoupServerMessage *msg, GString *text, int fd)
{
  Body *body = g_new0 (Body, 1);

  body->text = text;
  body->fd = fd;
  g_object_set_data_full (G_OBJECT (msg), BODY_KEY, body, free_body);
  g_signal_connect (msg, "got-chunk", G_CALLBACK (on_chunk), body);
}

void
mc_body_keep_in_memory (SoupServerMessage *msg)
{
  attach (msg, g_string_new (NULL), -1);
}

gboolean
mc_body_keep_in_file (
    SoupServerMessage *msg, const gchar *folder, GError **error)
{
  const gchar *place = folder ? folder : g_get_user_cache_dir ();
  g_autofree gchar *path = g_build_filename (place, ".share-XXXXXX", NULL);
  goffset size = soup_message_headers_get_content_length (
      soup_server_message_get_request_headers (msg));
  int fd;

  g_mkdir_with_parents (place, 0700);
  if ((fd = g_mkstemp_full (path, O_RDWR | O_CLOEXEC, 0600)) < 0)
    return mc_set_file_error (error, "store the video in", place);
  unlink (path);
  /* One that cannot fit is refused before it has filled the disk. */
  if (size > 0 && fallocate (fd, FALLOC_FL_KEEP_SIZE, 0, size) != 0 &&
      errno != EOPNOTSUPP) {
    mc_set_file_error (error, "store the video in", place);
    close (fd);
    return FALSE;
  }
  attach (msg, NULL, fd);
  return TRUE;
}

static Body *
get_body (SoupServerMessage *msg, GError **error)
{
  Body *body = g_object_get_data (G_OBJECT (msg), BODY_KEY);

  if (!body->error)
    return body;
  g_propagate_error (error, g_error_copy (body->error));
  return NULL;
}

JsonObject *
mc_body_get_json (SoupServerMessage *msg, GError **error)
{
  Body *body = get_body (msg, error);
  g_autoptr (JsonNode) root = NULL;

  if (!body)
    return NULL;
  if (g_utf8_validate (body->text->str, body->text->len, NULL))
    root = json_from_string (body->text->str, NULL);
  if (root && JSON_NODE_HOLDS_OBJECT (root))
    return json_node_dup_object (root);
  g_set_error_literal (
      error, MC_ERROR, MC_ERROR_SETTINGS, "The request is not a JSON object.");
  return NULL;
}

int
mc_body_steal_file (SoupServerMessage *msg, GError **error)
{
  Body *body = get_body (msg, error);

  return body ? g_steal_fd (&body->fd) : -1;
}
