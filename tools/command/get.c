/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast get */

#include <string.h>

#include "options.h"
#include "output.h"
#include "part-file.h"
#include "session/report.h"
#include "session/session-reader.h"

#define READ_SIZE ((gsize) 1 << 20)
/* Leaves room for the suffixes of an unfinished file within NAME_MAX. */
#define MAX_FILE_NAME_SIZE 230

/* Progress is shown each tick, with the rates over the last SAMPLES ticks. */
#define TICK_US (200 * MC_MSECOND)
#define SAMPLES 16
#define MIN_BAR_WIDTH 8
#define MAX_BAR_WIDTH 50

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
  McTime time;
  guint64 uplink_bytes, group_bytes;
} Sample;

typedef struct {
  McCommand *command;
  McPartFile *file;
  McSession *session;
  McSessionReader *reader;
  gboolean shows_status;
  gboolean begun, skipped;
  guint64 resumed_at;

  Sample samples[SAMPLES]; /* a ring */
  guint n_samples;
  McTime next_event;
} Download;

typedef struct {
  McReaderInfo info;
  gdouble own_bps;
  gdouble group_bps; /* with this device's own link */
  guint devices;
} Reading;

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
  McReaderConfig config = mc_session_reader_configure (command->settings);

  config.offset = offset;
  return mc_session_reader_open (
      session, command->settings, command->operand, config, error);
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

static void
show_bar (const Reading *reading)
{
  const McReaderInfo *info = &reading->info;
  g_autofree gchar *done = mc_format_bytes (info->position);
  g_autofree gchar *own = mc_format_rate (reading->own_bps);
  g_autofree gchar *group = mc_format_rate (reading->group_bps);
  g_autoptr (GString) line = g_string_new (NULL);

  /* Both are as wide, so that the bar stays as it is. */
  if (info->waiting_for)
    g_string_printf (line, "%8s  waiting for %-27s", done, info->waiting_for);
  else
    g_string_printf (line, "%8s  own %11s  group of %u %11s", done, own,
        reading->devices, group);
  if (info->size != MC_SIZE_UNKNOWN && info->size > 0) {
    gdouble part = (gdouble) info->position / info->size;
    g_autofree gchar *left = reading->group_bps < 1000
        ? g_strdup ("-:--")
        : mc_format_seconds (
              8.0 * (info->size - info->position) / reading->group_bps);
    g_autoptr (GString) bar = g_string_new (NULL);
    gint width;

    g_string_append_printf (line, "  %5s", left);
    g_string_printf (bar, "%3d%% ", (gint) (100 * part));
    width = MIN (MAX_BAR_WIDTH,
        (gint) mc_status_get_width () - (gint) (line->len + bar->len) - 4);
    if (width >= MIN_BAR_WIDTH) {
      g_string_append_c (bar, '[');
      for (gint i = 0; i < width; i++)
        g_string_append_c (bar, i < (gint) (part * width) ? '#' : '.');
      g_string_append (bar, "] ");
    }
    g_string_prepend (line, bar->str);
  }
  mc_status_show (line->str);
}

static void
print_event (const Reading *reading)
{
  JsonObject *event = mc_json_new_event ("progress");

  json_object_set_int_member (event, "position", reading->info.position);
  mc_json_set_size (event, "size", reading->info.size);
  json_object_set_int_member (event, "own-rate", reading->own_bps);
  json_object_set_int_member (event, "group-rate", reading->group_bps);
  json_object_set_int_member (event, "devices", reading->devices);
  mc_json_set_text (event, "waiting-for", reading->info.waiting_for);
  mc_json_print (event);
}

static void
report_progress (Download *download, McTime now)
{
  g_autoptr (McStats) stats = mc_session_get_stats (download->session);
  McTime interval_us = download->command->settings->stats_interval * MC_SECOND;
  Reading reading = { .devices = stats->devices->len };
  const Sample *oldest = download->samples;

  download->samples[download->n_samples++ % SAMPLES] =
      (Sample){ now, stats->uplink_bytes, stats->group_bytes };
  if (download->n_samples >= SAMPLES)
    oldest += download->n_samples % SAMPLES;
  if (now > oldest->time) {
    gdouble scale = 8.0 * MC_SECOND / (now - oldest->time);

    reading.own_bps = scale * (stats->uplink_bytes - oldest->uplink_bytes);
    reading.group_bps =
        reading.own_bps + scale * (stats->group_bytes - oldest->group_bytes);
  }
  mc_session_reader_get_info (download->reader, &reading.info);

  if (download->shows_status) {
    show_bar (&reading);
  } else if (!quiet && interval_us && now >= download->next_event) {
    print_event (&reading);
    download->next_event = now + interval_us;
  }
}

/* MC_READ_WAIT means that a signal came. */
static McReadResult
copy (Download *download, GError **error)
{
  McTime next_tick = g_get_monotonic_time () + TICK_US;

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
        report_progress (download, now);
      else if (download->shows_status)
        mc_status_show ("Looking for the stream...");
      next_tick = now + TICK_US;
    }
  }
  return MC_READ_WAIT;
}

static void
report_done (const Download *download, const gchar *path, gdouble seconds)
{
  g_autoptr (McStats) stats = mc_session_get_stats (download->session);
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
       mc_session_reader_linger (download->reader, MIN (until, now + TICK_US));)
    if (download->shows_status)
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

  if (command->json && g_str_equal (path, "-"))
    return MC_REFUSE (
        error, "--json and --output=- both need standard output.");
  if (!(file = mc_part_file_open (
            path, mc_command_get_content (command), force, error)) ||
      !(session = mc_command_join (command, error)) ||
      !(reader = open_reader (
            session, command, mc_part_file_get_size (file), error)))
    return FALSE;

  download =
      (Download){ command, file, session, reader, !quiet && !command->json };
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
  .unused_settings = (const gchar *const[]){ "max-bitrate", "max-height",
      "min-bitrate", "min-height", NULL },
  .operand_is_location = TRUE,
  .run = run,
};
