/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast get */

#include <string.h>

#include "options.h"
#include "output.h"
#include "part-file.h"
#include "progress.h"

#define READ_SIZE ((gsize) 1 << 20)
/* Leaves room for the suffixes of an unfinished file within NAME_MAX. */
#define MAX_FILE_NAME_SIZE 230

static gchar *output;
static gboolean force, quiet;

static const GOptionEntry options[] = {
  { "output", 'o', 0, G_OPTION_ARG_FILENAME, &output,
      "The file or folder to write to; - is standard output", "PATH" },
  { "force", 'f', 0, G_OPTION_ARG_NONE, &force, "Replace a file that exists",
      NULL },
  { "quiet", 'q', 0, G_OPTION_ARG_NONE, &quiet, "Show no progress", NULL },
  G_OPTION_ENTRY_NULL,
};

typedef struct {
  McCommand *command;
  McPartFile *file;
  McSessionReader *reader;
  McProgress progress;
  gboolean begun, skipped;
  guint64 resumed_at;
} Download;

/* The name comes from a URL or a neighbour, and must stay a plain, visible
 * file in the folder. */
static gchar *
choose_path (const gchar *location)
{
  g_autofree gchar *name = NULL;

  if (output && !g_file_test (output, G_FILE_TEST_IS_DIR))
    return g_strdup (output);
  name = g_strdelimit (mc_options_get_title (location), "/", '_');
  if (name[0] == '.' || name[0] == '-')
    name[0] = '_';
  while (strlen (name) > MAX_FILE_NAME_SIZE)
    *g_utf8_prev_char (name + strlen (name)) = '\0';
  return output ? g_build_filename (output, name, NULL) : g_strdup (name);
}

static McSessionReader *
open_reader (McSession *session, const McCommand *command, guint64 offset,
    GError **error)
{
  g_autoptr (GStringChunk) strings = NULL;
  McReaderConfig config;

  if (!mc_session_reader_configure (session, &config, command->settings,
          command->operand, &strings, error))
    return NULL;
  config.offset = offset;
  return mc_session_reader_open_config (
      session, command->settings, &config, error);
}

/* The stream is known: keeps the bytes from last time if they are its own. */
static gboolean
begin (Download *download, GError **error)
{
  guint64 held = mc_part_file_get_size (download->file);
  g_autofree gchar *amount = mc_format_bytes (held);
  McReaderInfo info;

  mc_session_reader_get_info (download->reader, &info);
  if (!mc_part_file_begin (download->file,
          info.seekable && held <= info.size ? info.version : 0, error))
    return FALSE;
  download->begun = TRUE;
  download->resumed_at = mc_part_file_get_size (download->file);
  if (download->resumed_at != held) {
    mc_say ("Starting again: the content may have changed since the first %s.",
        amount);
    mc_session_reader_seek (download->reader, 0, MC_SIZE_UNKNOWN);
  } else if (held > 0 && !quiet) {
    mc_say ("Resuming after %s.", amount);
  }
  return TRUE;
}

/* MC_READ_WAIT means that a signal came. */
static McReadResult
copy (Download *download, GError **error)
{
  McTime next_tick = g_get_monotonic_time () + MC_PROGRESS_TICK_US;

  while (!mc_command_is_interrupted ()) {
    g_autoptr (GBytes) bytes = NULL;
    gboolean discont = FALSE;
    McReadResult result = mc_session_reader_read (download->reader,
        download->begun ? READ_SIZE : 0, next_tick, &bytes, &discont, error);
    McTime now = g_get_monotonic_time ();

    if (result == MC_READ_ERROR || (result == MC_READ_END && download->begun))
      return result;
    if (result != MC_READ_WAIT &&
        !(download->begun ? mc_part_file_write (download->file, bytes, error)
                          : begin (download, error)))
      return MC_READ_ERROR;
    if (discont && !download->skipped) {
      mc_say ("A part of the live stream came too late and was skipped.");
      download->skipped = TRUE;
    }
    if (now >= next_tick) {
      if (download->begun)
        mc_progress_update (&download->progress, now);
      else if (download->progress.bar)
        mc_status_show ("Looking for the stream...");
      next_tick = now + MC_PROGRESS_TICK_US;
    }
  }
  return MC_READ_WAIT;
}

static void
report_done (const Download *download, const gchar *path, gdouble seconds)
{
  g_autoptr (McStats) stats = mc_session_get_stats (download->progress.session);
  guint64 size = mc_part_file_get_size (download->file);

  if (download->command->json) {
    JsonObject *event = mc_json_new_event ("done");

    mc_json_set_text (event, "path", path);
    json_object_set_int_member (event, "size", size);
    json_object_set_int_member (event, "resumed-at", download->resumed_at);
    json_object_set_int_member (event, "uplink-bytes", stats->uplink_bytes);
    json_object_set_int_member (event, "group-bytes", stats->group_bytes);
    json_object_set_double_member (event, "seconds", seconds);
    mc_json_print (event);
  } else if (!quiet) {
    g_autofree gchar *total = mc_format_bytes (size);
    g_autofree gchar *own = mc_format_bytes (stats->uplink_bytes);
    g_autofree gchar *group = mc_format_bytes (stats->group_bytes);

    mc_say ("%s: %s in %.1f s; %s over this device's link, %s from neighbours.",
        path, total, seconds, own, group);
  }
}

static void
linger (const Download *download)
{
  McTime until = g_get_monotonic_time () +
      (McTime) (download->command->settings->linger * MC_SECOND);

  for (McTime now; (now = g_get_monotonic_time ()) < until &&
       !mc_command_is_interrupted () &&
       mc_session_reader_linger (
           download->reader, MIN (until, now + MC_PROGRESS_TICK_US));)
    if (download->progress.bar)
      mc_status_show ("Staying while the group needs it. Ctrl-C leaves.");
  mc_status_show (NULL);
}

static gboolean
run (McCommand *command, GError **error)
{
  g_autofree gchar *path = choose_path (command->operand);
  g_autoptr (McPartFile) file = NULL;
  g_autoptr (McSession) session = NULL;
  g_autoptr (McSessionReader) reader = NULL;
  g_autoptr (GTimer) timer = g_timer_new ();
  McReadResult result;
  Download download;

  if (command->json && g_str_equal (path, "-")) {
    g_set_error_literal (error, G_OPTION_ERROR, G_OPTION_ERROR_FAILED,
        "--json and --output=- both need standard output.");
    return FALSE;
  }
  if (!(file = mc_part_file_open (
            path, mc_command_get_content (command), force, error)) ||
      !(session = mc_command_join (command, error)) ||
      !(reader = open_reader (
            session, command, mc_part_file_get_size (file), error)))
    return FALSE;

  download = (Download){ command, file, reader,
    { session, reader, !quiet && !command->json,
        !quiet && command->json ? command->settings->stats_interval * MC_SECOND
                                : 0 } };
  result = copy (&download, error);
  mc_status_show (NULL);
  if (result != MC_READ_END) {
    if (!mc_command_is_interrupted ())
      return FALSE;
    g_clear_error (error);
    if (mc_part_file_can_resume (file))
      mc_say ("Stopped. The same command resumes %s.", path);
    return TRUE;
  }
  if (!mc_part_file_finish (file, error))
    return FALSE;
  report_done (&download, path, g_timer_elapsed (timer, NULL));
  linger (&download);
  return TRUE;
}

const McSubcommand mc_get_command = {
  .name = "get",
  .operand = "URL|NAME",
  .summary = "Download with the group, or resume a download",
  .options = options,
  .setting_flags = MC_SETTING_READING,
  .operand_is_location = TRUE,
  .run = run,
};
