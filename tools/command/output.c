/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "output.h"

#include <errno.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define WIPE_LINE "\r\033[K"
#define DEFAULT_WIDTH 80

static gint status_is_shown;

gchar *
mc_make_printable (const gchar *text)
{
  g_autofree gchar *valid = g_utf8_make_valid (text, -1);
  GString *printable = g_string_new (NULL);

  for (const gchar *at = valid; *at; at = g_utf8_next_char (at)) {
    gunichar letter = g_utf8_get_char (at);

    g_string_append_unichar (
        printable, g_unichar_iscntrl (letter) ? ' ' : letter);
  }
  return g_string_free (printable, FALSE);
}

void
mc_say (const gchar *format, ...)
{
  g_autofree gchar *text = NULL, *printable = NULL;
  va_list arguments;

  va_start (arguments, format);
  text = g_strdup_vprintf (format, arguments);
  va_end (arguments);
  printable = mc_make_printable (text);
  fprintf (stderr, "%smicrocast: %s\n",
      g_atomic_int_get (&status_is_shown) ? WIPE_LINE : "", printable);
}

guint
mc_status_get_width (void)
{
  struct winsize size;

  if (ioctl (STDERR_FILENO, TIOCGWINSZ, &size) != 0 ||
      g_strcmp0 (g_getenv ("TERM"), "dumb") == 0)
    return 0;
  return size.ws_col ? size.ws_col : DEFAULT_WIDTH;
}

void
mc_status_show (const gchar *line)
{
  guint width = line ? mc_status_get_width () : 0;

  /* The last column stays free: some terminals wrap on reaching it. */
  if (width > 0)
    fprintf (stderr, WIPE_LINE "%.*s", (int) width - 1, line);
  else if (g_atomic_int_get (&status_is_shown))
    fputs (WIPE_LINE, stderr);
  g_atomic_int_set (&status_is_shown, width > 0);
}

/* g_format_size() has a no-break space, which upsets columns and grep. */
gchar *
mc_format_bytes (guint64 bytes)
{
  static const gchar prefixes[] = "kMGTPE";
  gdouble value = bytes / 1e3;
  guint prefix = 0;

  if (bytes < 1000)
    return g_strdup_printf ("%u B", (guint) bytes);
  for (; value >= 999.95 && prefixes[prefix + 1]; prefix++)
    value /= 1e3;
  return g_strdup_printf ("%.1f %cB", value, prefixes[prefix]);
}

gchar *
mc_format_rate (gdouble rate_bps)
{
  return rate_bps < 999500 ? g_strdup_printf ("%.0f kbit/s", rate_bps / 1e3)
                           : g_strdup_printf ("%.1f Mbit/s", rate_bps / 1e6);
}

gchar *
mc_format_seconds (guint64 seconds)
{
  guint hours = MIN (seconds / 3600, G_MAXUINT);
  guint minutes = seconds / 60 % 60, rest = seconds % 60;

  return hours ? g_strdup_printf ("%u:%02u:%02u", hours, minutes, rest)
               : g_strdup_printf ("%u:%02u", minutes, rest);
}

gboolean
mc_set_file_error (GError **error, const gchar *verb, const gchar *path)
{
  int cause = errno;

  g_set_error (error, G_FILE_ERROR, g_file_error_from_errno (cause),
      "Cannot %s %s: %s.", verb, path, g_strerror (cause));
  return FALSE;
}

gboolean
mc_write_all (int fd, const guint8 *data, gsize size)
{
  while (size > 0) {
    gssize written = write (fd, data, size);

    if (written < 0)
      return FALSE;
    data += written;
    size -= written;
  }
  return TRUE;
}

JsonObject *
mc_json_new_event (const gchar *event)
{
  JsonObject *object = json_object_new ();

  json_object_set_string_member (object, "event", event);
  return object;
}

void
mc_json_set_text (JsonObject *object, const gchar *name, const gchar *text)
{
  g_autofree gchar *valid = text ? g_utf8_make_valid (text, -1) : NULL;

  /* JSON-GLib 1.6 writes this one control character without its escape. */
  if (valid)
    json_object_set_string_member (
        object, name, g_strdelimit (valid, "\037", ' '));
  else
    json_object_set_null_member (object, name);
}

void
mc_json_set_size (JsonObject *object, const gchar *name, guint64 size)
{
  if (size == MC_SIZE_UNKNOWN)
    json_object_set_null_member (object, name);
  else
    json_object_set_int_member (object, name, size);
}

void
mc_json_set_id (JsonObject *object, const gchar *name, McDeviceId id)
{
  g_autofree gchar *text = g_strdup_printf ("%016" G_GINT64_MODIFIER "x", id);

  json_object_set_string_member (object, name, text);
}

JsonArray *
mc_json_add_array (JsonObject *object, const gchar *name)
{
  JsonArray *array = json_array_new ();

  json_object_set_array_member (object, name, array);
  return array;
}

JsonObject *
mc_json_add_object (JsonArray *array)
{
  JsonObject *object = json_object_new ();

  json_array_add_object_element (array, object);
  return object;
}

gchar *
mc_json_to_string (JsonObject *object)
{
  g_autoptr (JsonNode) node = json_node_new (JSON_NODE_OBJECT);

  json_node_take_object (node, object);
  return json_to_string (node, FALSE);
}

void
mc_json_print (JsonObject *object)
{
  g_autofree gchar *text = mc_json_to_string (object);

  puts (text);
  fflush (stdout);
}
