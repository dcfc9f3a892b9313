/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/splice-mp4.h"

#include <string.h>

#include "protocol/wire/bytes.h"

#define BOX_HEADER_SIZE 8
#define FULL_BOX_SIZE 4 /* a version and flags */
#define VISUAL_ENTRY_SIZE 78
#define FLAGS_MASK 0xffffff

#define TFHD_BASE_OFFSET 0x01
#define TFHD_DESCRIPTION 0x02
#define TFHD_DURATION 0x08
#define TFHD_SIZE 0x10
#define TFHD_BASE_IS_MOOF 0x020000
#define TRUN_OFFSET 0x01
#define TRUN_FIRST_FLAGS 0x04
#define TRUN_DURATION 0x100
#define TRUN_SIZE 0x200

#define AVC_DELIMITER 9
#define HEVC_DELIMITER 35

/* Bytes of an array. Those of a box are its body. */
typedef struct {
  guint8 *start, *end;
} Span;

typedef struct {
  guint32 track;
  gboolean hevc;
  guint length_size; /* of what comes before each NAL unit */
  GByteArray *units;
} Parameters;

static McIn
read_span (Span span)
{
  return (McIn) MC_IN_INIT (span.start, span.end - span.start);
}

static gboolean
skip (Span *span, gsize size)
{
  if ((gsize) (span->end - span->start) < size)
    return FALSE;
  span->start += size;
  return TRUE;
}

/* Takes boxes off `rest` up to one of that type. It stops at one whose size has
 * 64 bits or is left open. */
static gboolean
next_box (Span *rest, const gchar *type, Span *box)
{
  while (rest->end - rest->start >= BOX_HEADER_SIZE) {
    guint8 *start = rest->start;
    guint32 size = GST_READ_UINT32_BE (start);

    if (size < BOX_HEADER_SIZE || !skip (rest, size))
      return FALSE;
    if (!memcmp (start + 4, type, 4)) {
      *box = (Span){ start + BOX_HEADER_SIZE, rest->start };
      return TRUE;
    }
  }
  return FALSE;
}

/* `path` is types, one after the other. */
static gboolean
find_box (Span within, const gchar *path, Span *box)
{
  for (*box = within; *path; path += 4) {
    within = *box;
    if (!next_box (&within, path, box))
      return FALSE;
  }
  return TRUE;
}

static void
read_units (McIn *in, guint count, Parameters *parameters)
{
  for (guint i = 0; i < count && !in->failed; i++) {
    guint size = (guint) mc_in_fixed (in, 2);
    const guint8 *unit = mc_in_bytes (in, size);
    guint8 length[4];

    in->failed |= (guint64) size >> (8 * parameters->length_size) != 0;
    if (in->failed)
      return;
    GST_WRITE_UINT32_BE (length, size);
    g_byte_array_append (parameters->units,
        length + 4 - parameters->length_size, parameters->length_size);
    g_byte_array_append (parameters->units, unit, size);
  }
}

/* avcC or hvcC, as ISO/IEC 14496-15 has them. */
static gboolean
read_configuration (Span box, Parameters *parameters)
{
  McIn in = read_span (box);

  mc_in_bytes (&in, parameters->hevc ? 21 : 4);
  parameters->length_size = (mc_in_fixed (&in, 1) & 3) + 1;
  if (parameters->hevc) {
    for (guint arrays = (guint) mc_in_fixed (&in, 1); arrays > 0; arrays--) {
      mc_in_bytes (&in, 1);
      read_units (&in, (guint) mc_in_fixed (&in, 2), parameters);
    }
  } else {
    read_units (&in, mc_in_fixed (&in, 1) & 0x1f, parameters);
    read_units (&in, (guint) mc_in_fixed (&in, 1), parameters);
  }
  return !in.failed && parameters->units->len > 0;
}

static gboolean
read_parameters (const GByteArray *header, Parameters *parameters)
{
  Span moov, trak, tkhd, entry, box;

  if (!find_box (
          (Span){ header->data, header->data + header->len }, "moov", &moov))
    return FALSE;
  while (next_box (&moov, "trak", &trak)) {
    /* The list has a count, and then its first entry. */
    if (!find_box (trak, "tkhd", &tkhd) ||
        !find_box (trak, "mdiaminfstblstsd", &entry) ||
        !skip (&entry, FULL_BOX_SIZE + 4 + BOX_HEADER_SIZE + VISUAL_ENTRY_SIZE))
      continue;
    parameters->hevc = find_box (entry, "hvcC", &box);
    if (!parameters->hevc && !find_box (entry, "avcC", &box))
      continue;

    McIn in = read_span (tkhd);
    mc_in_bytes (&in, mc_in_fixed (&in, FULL_BOX_SIZE) > FLAGS_MASK ? 16 : 8);
    parameters->track = (guint32) mc_in_fixed (&in, 4);
    return !in.failed && read_configuration (box, parameters);
  }
  return FALSE;
}

/* The 32 bits that `in` is at, which it passes; NULL if it has failed. */
static guint8 *
take_field (McIn *in, Span span)
{
  const guint8 *field = mc_in_bytes (in, 4);

  return field ? span.start + (field - span.start) : NULL;
}

static void
add_to_field (guint8 *field, guint32 more)
{
  guint32 value = GST_READ_UINT32_BE (field) + more;

  GST_WRITE_UINT32_BE (field, value);
}

/* The fields of a moof that say where its samples are. */
typedef struct {
  GPtrArray *offsets; /* of every run that has one, from the moof's start */
  guint8 *first_offset, *first_size; /* of the track's first sample */
} Fields;

static gboolean
read_traf (Span traf, gboolean first, guint32 track, Fields *fields)
{
  Span tfhd, trun;

  if (!find_box (traf, "tfhd", &tfhd))
    return FALSE;

  McIn in = read_span (tfhd);
  guint64 flags = mc_in_fixed (&in, FULL_BOX_SIZE);
  gboolean ours = mc_in_fixed (&in, 4) == track;
  if (flags & TFHD_BASE_OFFSET || !(first || flags & TFHD_BASE_IS_MOOF))
    return FALSE;
  mc_in_bytes (&in, flags & TFHD_DESCRIPTION ? 4 : 0);
  mc_in_bytes (&in, flags & TFHD_DURATION ? 4 : 0);
  guint8 *default_size = flags & TFHD_SIZE ? take_field (&in, tfhd) : NULL;

  for (guint runs = 0; next_box (&traf, "trun", &trun); runs++) {
    in = read_span (trun);
    flags = mc_in_fixed (&in, FULL_BOX_SIZE);

    guint64 samples = mc_in_fixed (&in, 4);
    guint8 *offset = flags & TRUN_OFFSET ? take_field (&in, trun) : NULL;
    if (offset)
      g_ptr_array_add (fields->offsets, offset);
    if (runs && fields->first_size == default_size && ours)
      return FALSE;
    if (!ours || fields->first_offset)
      continue;

    mc_in_bytes (&in, flags & TRUN_FIRST_FLAGS ? 4 : 0);
    mc_in_bytes (&in, flags & TRUN_DURATION ? 4 : 0);
    fields->first_offset = offset;
    fields->first_size = flags & TRUN_SIZE ? take_field (&in, trun)
        : samples == 1                     ? default_size
                                           : NULL;
    if (!samples || !offset || !fields->first_size)
      return FALSE;
  }
  return TRUE;
}

/* An access unit's delimiter must stay its first NAL unit. */
static guint8 *
pass_delimiter (Span sample, const Parameters *parameters)
{
  McIn in = read_span (sample);
  guint64 size = mc_in_fixed (&in, parameters->length_size);
  const guint8 *unit = size ? mc_in_bytes (&in, size) : NULL;

  if (!unit)
    return NULL;
  return (parameters->hevc ? (*unit >> 1 & 0x3f) == HEVC_DELIMITER
                           : (*unit & 0x1f) == AVC_DELIMITER)
      ? sample.start + parameters->length_size + size
      : sample.start;
}

/* Makes the boxes say that `parameters` are there, and returns where. */
static guint8 *
make_room (
    Span moof, Span mdat, const Fields *fields, const Parameters *parameters)
{
  guint32 offset = GST_READ_UINT32_BE (fields->first_offset);
  guint32 size = GST_READ_UINT32_BE (fields->first_size);
  Span sample = { moof.start - BOX_HEADER_SIZE, mdat.end };

  if (!skip (&sample, offset) || sample.start < mdat.start ||
      (gsize) (sample.end - sample.start) < size)
    return NULL;
  sample.end = sample.start + size;

  guint8 *place = pass_delimiter (sample, parameters);
  if (!place)
    return NULL;
  for (guint i = 0; i < fields->offsets->len; i++) {
    if (GST_READ_UINT32_BE (fields->offsets->pdata[i]) > offset)
      add_to_field (fields->offsets->pdata[i], parameters->units->len);
  }
  add_to_field (fields->first_size, parameters->units->len);
  add_to_field (mdat.start - BOX_HEADER_SIZE, parameters->units->len);
  return place;
}

static guint8 *
prepare (Span rest, const Parameters *parameters)
{
  Span moof, traf, mdat;

  while (next_box (&rest, "moof", &moof)) {
    g_autoptr (GPtrArray) offsets = g_ptr_array_new ();
    Fields fields = { offsets };
    Span trafs = moof;

    for (guint i = 0; next_box (&trafs, "traf", &traf); i++) {
      if (!read_traf (traf, i == 0, parameters->track, &fields))
        return NULL;
    }
    if (fields.first_offset)
      return next_box (&rest, "mdat", &mdat)
          ? make_room (moof, mdat, &fields, parameters)
          : NULL;
  }
  return NULL;
}

/* Their sizes no longer hold, and a fragment that is read whole needs none. */
static void
drop_indexes (Span all)
{
  static const gchar types[][5] = { "sidx", "ssix" };

  for (guint i = 0; i < G_N_ELEMENTS (types); i++) {
    Span rest = all, box;

    while (next_box (&rest, types[i], &box))
      GST_WRITE_UINT32_LE (box.start - 4, GST_STR_FOURCC ("free"));
  }
}

gboolean
mc_mp4_repeat_parameters (GByteArray *fragment, const GByteArray *header)
{
  g_autoptr (GByteArray) units = g_byte_array_new ();
  Parameters parameters = { .units = units };

  if (!fragment->len || !header->len || !read_parameters (header, &parameters))
    return FALSE;

  Span all = { fragment->data, fragment->data + fragment->len };
  const guint8 *place = prepare (all, &parameters);
  if (!place)
    return FALSE;

  gsize at = place - fragment->data, after = fragment->len - at;
  g_byte_array_set_size (fragment, fragment->len + units->len);
  memmove (fragment->data + at + units->len, fragment->data + at, after);
  memcpy (fragment->data + at, units->data, units->len);
  drop_indexes ((Span){ fragment->data, fragment->data + fragment->len });
  return TRUE;
}
