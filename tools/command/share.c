/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast share */

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "options.h"
#include "output.h"
#include "sharer.h"

static void
on_failed (gpointer user, GError *error)
{
  mc_command_fail (user, error);
}

static void
announce (const McCommand *command, const gchar *name, guint64 size)
{
  g_autofree gchar *location = mc_options_name_to_location (name);
  g_autofree gchar *amount = mc_format_bytes (size);
  JsonObject *event;

  if (!command->json) {
    mc_say ("Sharing %s in group \"%s\" until Ctrl-C. The others run: "
            "microcast play %s",
        amount, command->settings->group, location);
    return;
  }
  event = mc_json_new_event ("sharing");
  mc_json_set_text (event, "name", name);
  mc_json_set_text (event, "location", location);
  json_object_set_int_member (event, "size", size);
  mc_json_print (event);
}

static void
report (const McCommand *command, McSession *session, McSharer *sharer)
{
  g_autoptr (McStats) stats = mc_session_get_stats (session);
  guint readers = mc_sharer_count_readers (sharer);

  if (command->json) {
    JsonObject *event = mc_json_new_event ("progress");

    json_object_set_int_member (event, "readers", readers);
    json_object_set_int_member (event, "sent-bytes", stats->sent_bytes);
    mc_json_print (event);
  } else {
    g_autofree gchar *sent = mc_format_bytes (stats->sent_bytes);
    g_autofree gchar *line =
        g_strdup_printf ("%u of %u neighbours reading, %s sent", readers,
            stats->devices->len - 1, sent);

    mc_status_show (line);
  }
}

static gboolean
share (McCommand *command, int fd, GError **error)
{
  const McSettings *settings = command->settings;
  g_autofree gchar *base = g_path_get_basename (command->operand);
  g_autofree gchar *name =
      mc_make_printable (settings->stream_name ? settings->stream_name : base);
  g_autoptr (McSession) session = NULL;
  g_autoptr (McSharer) sharer = NULL;
  McTime interval_us = settings->stats_interval * MC_SECOND;
  gboolean ok;

  if (!(session = mc_command_join (command, error)) ||
      !(sharer = mc_sharer_new (
            session, settings, name, fd, on_failed, command, error)))
    return FALSE;
  announce (command, name, mc_sharer_get_size (sharer));

  if (interval_us == 0 || (!command->json && mc_status_get_width () == 0))
    interval_us = MC_NEVER;
  while ((ok = mc_command_wait (command, interval_us, error)) &&
      !mc_command_is_interrupted ())
    report (command, session, sharer);
  mc_status_show (NULL);
  return ok;
}

static gboolean
run (McCommand *command, GError **error)
{
  /* Opening a pipe would otherwise wait for its writer. */
  int fd = open (command->operand, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  struct stat status;
  gboolean ok = FALSE;

  if (fd < 0)
    return mc_set_file_error (error, "read", command->operand);
  if (fstat (fd, &status) == 0 && S_ISREG (status.st_mode))
    ok = share (command, fd, error);
  else
    g_set_error (error, G_FILE_ERROR, G_FILE_ERROR_INVAL,
        "%s is not a regular file. The microcastdistrib element shares pipes "
        "and cameras.",
        command->operand);
  close (fd);
  return ok;
}

const McSubcommand mc_share_command = {
  .name = "share",
  .operand = "FILE",
  .summary = "Offer a file to the group, until stopped",
  .setting_flags = MC_SETTING_SHARING,
  .unused_settings = (const gchar *const[]){ "content-id", "flush-delay",
      "is-live", "lend-local", "linger", NULL },
  .runs_until_stopped = TRUE,
  .run = run,
};
