/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "progress.h"

#include "output.h"

#define MIN_BAR_WIDTH 8
#define MAX_BAR_WIDTH 50

typedef struct {
  McReaderInfo info;
  gdouble own_bps;
  gdouble group_bps; /* with this device's own link */
  guint devices;
} Reading;

static void
show_bar (const Reading *reading)
{
  const McReaderInfo *info = &reading->info;
  g_autofree gchar *done = mc_format_bytes (info->position);
  g_autofree gchar *own = mc_format_rate (reading->own_bps);
  g_autofree gchar *group = mc_format_rate (reading->group_bps);
  g_autoptr (GString) line = g_string_new (NULL);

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
  mc_json_print (event);
}

void
mc_progress_update (McProgress *progress, McTime now)
{
  g_autoptr (McStats) stats = mc_session_get_stats (progress->session);
  Reading reading = { .devices = stats->devices->len };
  const McProgressSample *oldest;

  progress->samples[progress->count++ % MC_PROGRESS_SAMPLES] =
      (McProgressSample){ now, stats->uplink_bytes, stats->group_bytes };
  oldest = &progress->samples[progress->count < MC_PROGRESS_SAMPLES
          ? 0
          : progress->count % MC_PROGRESS_SAMPLES];
  if (now > oldest->time) {
    gdouble scale = 8.0 * MC_SECOND / (now - oldest->time);

    reading.own_bps = scale * (stats->uplink_bytes - oldest->uplink_bytes);
    reading.group_bps =
        reading.own_bps + scale * (stats->group_bytes - oldest->group_bytes);
  }
  mc_session_reader_get_info (progress->reader, &reading.info);

  if (progress->bar)
    show_bar (&reading);
  if (progress->event_interval_us && now >= progress->next_event) {
    print_event (&reading);
    progress->next_event = now + progress->event_interval_us;
  }
}
