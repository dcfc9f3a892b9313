/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "timeline.h"

#include <gst/base/gstbytereader.h>
#include <gst/base/gstbytewriter.h>

#define NOTE_VERSION 1
#define NOTE_SIZE 53
/* Over 70 years, and no sum of three such times overflows. */
#define MAX_TIME ((GstClockTime) 1 << 61)

G_STATIC_ASSERT (NOTE_SIZE <= MC_MAX_NOTE_SIZE);

GBytes *
mc_screen_to_note (const McScreen *screen)
{
  guint8 note[NOTE_SIZE];
  GstByteWriter writer;

  gst_byte_writer_init_with_data (&writer, note, sizeof note, FALSE);
  gst_byte_writer_put_uint8_unchecked (&writer, NOTE_VERSION);
  gst_byte_writer_put_uint64_be_unchecked (&writer, screen->epoch);
  gst_byte_writer_put_uint64_be_unchecked (&writer, screen->since);
  gst_byte_writer_put_uint32_be_unchecked (&writer, screen->timeline.serial);
  gst_byte_writer_put_uint64_be_unchecked (&writer, screen->timeline.author);
  gst_byte_writer_put_uint8_unchecked (&writer, screen->timeline.mode);
  gst_byte_writer_put_uint64_be_unchecked (&writer, screen->timeline.position);
  gst_byte_writer_put_uint64_be_unchecked (&writer, screen->timeline.start);
  gst_byte_writer_put_uint8_unchecked (&writer, screen->ready);
  gst_byte_writer_put_data_unchecked (
      &writer, screen->address, sizeof screen->address);
  gst_byte_writer_put_uint16_be_unchecked (&writer, screen->port);
  return g_bytes_new (note, sizeof note);
}

gboolean
mc_screen_from_note (McScreen *screen, const McNote *note)
{
  GstByteReader reader = GST_BYTE_READER_INIT (note->value, note->size);
  McTimeline *timeline = &screen->timeline;

  if (note->size != NOTE_SIZE ||
      gst_byte_reader_get_uint8_unchecked (&reader) != NOTE_VERSION)
    return FALSE;
  screen->id = note->author;
  screen->epoch = gst_byte_reader_get_uint64_be_unchecked (&reader);
  screen->since = gst_byte_reader_get_uint64_be_unchecked (&reader);
  timeline->serial = gst_byte_reader_get_uint32_be_unchecked (&reader);
  timeline->author = gst_byte_reader_get_uint64_be_unchecked (&reader);
  timeline->mode = gst_byte_reader_get_uint8_unchecked (&reader);
  timeline->position = gst_byte_reader_get_uint64_be_unchecked (&reader);
  timeline->start = gst_byte_reader_get_uint64_be_unchecked (&reader);
  screen->ready = gst_byte_reader_get_uint8_unchecked (&reader) != 0;
  for (gsize i = 0; i < sizeof screen->address; i++)
    screen->address[i] = gst_byte_reader_get_uint8_unchecked (&reader);
  screen->port = gst_byte_reader_get_uint16_be_unchecked (&reader);
  return timeline->mode <= MC_TIMELINE_PLAYING &&
      timeline->position < MAX_TIME && timeline->start < MAX_TIME;
}

static gboolean
is_senior (const McScreen *a, const McScreen *b)
{
  if (a->epoch != b->epoch)
    return a->epoch != 0 && (b->epoch == 0 || a->epoch < b->epoch);
  return a->epoch != 0 &&
      (a->since != b->since ? a->since < b->since : a->id < b->id);
}

static gboolean
is_later (const McTimeline *a, const McTimeline *b)
{
  return a->serial != b->serial ? a->serial > b->serial : a->author > b->author;
}

gboolean
mc_timeline_is_same (const McTimeline *a, const McTimeline *b)
{
  return a->serial == b->serial && a->author == b->author;
}

void
mc_agree (const McScreen *screens, guint count, McAgreement *agreement)
{
  *agreement = (McAgreement){ .screens = count, .all_ready = TRUE };

  for (guint i = 0; i < count; i++)
    if (is_senior (&screens[i], &agreement->owner))
      agreement->owner = screens[i];
  agreement->timeline = agreement->owner.timeline;

  for (guint i = 0; i < count; i++)
    if (screens[i].epoch == agreement->owner.epoch &&
        is_later (&screens[i].timeline, &agreement->timeline))
      agreement->timeline = screens[i].timeline;

  for (guint i = 0; i < count; i++)
    if (screens[i].epoch != agreement->owner.epoch || !screens[i].ready ||
        !mc_timeline_is_same (&screens[i].timeline, &agreement->timeline))
      agreement->all_ready = FALSE;
}

GstClockTime
mc_timeline_get_position (const McTimeline *timeline, GstClockTime time)
{
  if (timeline->mode != MC_TIMELINE_PLAYING || time < timeline->start)
    return timeline->position;
  return timeline->position + (time - timeline->start);
}
