/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/dash-segments.h"

#include <math.h>
#include <string.h>

#define MAX_UNITS ((guint64) G_MAXINT64)
/* For a listed fragment or a file whose length in time is not given. */
#define ASSUMED_DURATION_US (4 * MC_SECOND)

typedef struct {
  McDashPeriod *period;
  xmlNode *representation;
  xmlNode *node; /* its segment element */
  const gchar *base_url;
  McTrack *track;
  gboolean face;
  McTemplateValues values;
} Segments;

static const gchar *const kinds[] = { "SegmentTemplate", "SegmentList",
  "SegmentBase" };

void
mc_dash_remove_segments (xmlNode *node, xmlNode *kept)
{
  for (guint i = 0; i < G_N_ELEMENTS (kinds); i++)
    mc_xml_remove_children (node, kinds[i], kept);
}

/* Adds to `node` the attributes, and the kinds of children, that it lacks. */
static void
inherit (xmlNode *node, xmlNode *from)
{
  static const gchar *const children[] = { "Initialization", "SegmentTimeline",
    "SegmentURL" };

  for (xmlAttr *attribute = from->properties; attribute;
       attribute = attribute->next) {
    const gchar *name = (const gchar *) attribute->name;
    if (!attribute->ns && !mc_xml_get (node, name))
      mc_xml_set (node, name, mc_xml_get (from, name));
  }
  for (guint i = 0; i < G_N_ELEMENTS (children); i++) {
    if (mc_xml_child (node, children[i]))
      continue;
    MC_FOREACH_CHILD (child, from, children[i]) {
      xmlNode *copy = NULL;
      /* Unlike a plain copy, this declares no namespace again. */
      xmlDOMWrapCloneNode (
          NULL, child->doc, child, &copy, node->doc, node, 1, 0);
      xmlAddChild (node, copy);
    }
  }
}

/* Leaves the representation one segment element, of the nearest kind, with
 * all that it inherits. NULL if there is none at any level. */
static xmlNode *
gather (xmlNode *representation)
{
  xmlNode *levels[] = { representation, representation->parent,
    representation->parent->parent };
  xmlNode *node = NULL;

  for (guint level = 0; level < G_N_ELEMENTS (levels); level++) {
    for (guint kind = 0; kind < G_N_ELEMENTS (kinds); kind++) {
      xmlNode *found = mc_xml_child (levels[level], kinds[kind]);

      if (found && !node)
        node = level ? xmlNewChild (representation, NULL, found->name, NULL)
                     : found;
      if (found && found != node && xmlStrEqual (found->name, node->name))
        inherit (node, found);
    }
  }
  mc_dash_remove_segments (representation, node);
  return node;
}

/* About the memory that the node and all in it take. */
static gsize
weigh (const xmlNode *node)
{
  gsize size = sizeof *node + xmlStrlen (node->name);

  if (node->type != XML_ELEMENT_NODE)
    return size + xmlStrlen (node->content);
  for (const xmlNs *ns = node->nsDef; ns; ns = ns->next)
    size += sizeof *ns + xmlStrlen (ns->href);
  for (const xmlAttr *at = node->properties; at; at = at->next)
    size += xmlStrlen (at->name) + (at->children ? weigh (at->children) : 0);
  for (const xmlNode *child = node->children; child; child = child->next)
    size += weigh (child);
  return size;
}

/* Reads "FIRST-LAST"; without the attribute, the range is everything. */
static gboolean
get_range (xmlNode *node, const gchar *name, guint64 *offset, guint64 *end,
    GError **error)
{
  const gchar *text = mc_xml_get (node, name);

  *offset = 0;
  *end = MC_SIZE_UNKNOWN;
  if (!text)
    return TRUE;

  g_auto (GStrv) words = g_strsplit (text, "-", 2);
  guint64 last = MAX_UNITS;
  if (!words[0] || !words[1] || !mc_parse_count (words[0], offset) ||
      (*words[1] && !mc_parse_count (words[1], &last)) || last < *offset)
    return mc_xml_fail (node, name, "is not a range such as 0-99", error);
  *end = last + 1;
  return TRUE;
}

static const gchar *
resolve (
    Segments *segments, xmlNode *node, const gchar *reference, GError **error)
{
  const gchar *url = mc_manifest_resolve (segments->period->manifest,
      segments->base_url, reference ? reference : "", error);

  if (!url)
    g_prefix_error (error, "Line %ld: ", xmlGetLineNo (node));
  return url;
}

/* Makes the header from `reference`, and names it in `node`'s attribute. */
static gboolean
set_header (Segments *segments, xmlNode *node, const gchar *name,
    const gchar *reference, GError **error)
{
  guint64 offset, end;
  if (!get_range (node, "range", &offset, &end, error))
    return FALSE;

  const gchar *url = resolve (segments, node, reference, error);
  if (!url)
    return FALSE;

  const McAsset *header = mc_manifest_add_asset (
      segments->period->manifest, url, offset, end, FALSE);
  g_autofree gchar *part =
      mc_part_name_make (MC_PART_ASSET, header->id, NULL, header->url);
  segments->track->header = header;
  mc_xml_set (node, name, part);
  return TRUE;
}

static gboolean
read_initialization (Segments *segments, GError **error)
{
  xmlNode *node = mc_xml_child (segments->node, "Initialization");
  const gchar *reference = mc_xml_get (node, "sourceURL");

  mc_xml_remove_children (segments->node, "Initialization", node);
  /* In a single file, players take it from the BaseURL along with the index. */
  if (!node || (!reference && segments->track->sliced))
    return TRUE;
  return set_header (segments, node, "sourceURL", reference, error);
}

/* How many fragments of `run` it takes to reach `end`. */
static guint64
count_until (const McRun *run, guint64 end)
{
  return end > run->time ? (end - run->time - 1) / run->duration + 1 : 0;
}

/* Appends `run`, cut so that no address overflows, and moves it past that. */
static void
append_run (McTrack *track, McRun *run)
{
  run->count = MIN (run->count, (MAX_UNITS - run->time) / run->duration);
  run->count = MIN (run->count, MAX_UNITS - run->number);
  if (run->count)
    g_array_append_val (track->runs, *run);
  run->number += run->count;
  run->time += run->count * run->duration;
}

static gboolean
read_timeline (Segments *segments, xmlNode *timeline, McRun *run,
    guint64 period_end, GError **error)
{
  guint64 previous = 0;

  MC_FOREACH_CHILD (entry, timeline, "S") {
    const gchar *repeat = mc_xml_get (entry, "r");
    guint64 end = period_end;

    run->duration = run->count = 0;
    if (!mc_manifest_count_entry (segments->period->manifest, error) ||
        !mc_xml_get_count (entry, "t", &run->time, error) ||
        !mc_xml_get_count (entry, "d", &run->duration, error))
      return FALSE;
    if (!run->duration)
      return mc_xml_fail (entry, "d", "must be above 0", error);
    if (run->time < previous)
      return mc_xml_fail (entry, "t", "goes back in time", error);

    if (repeat && *repeat == '-') {
      if (!mc_xml_get_count (mc_xml_next (entry), "t", &end, error))
        return FALSE;
      run->count = count_until (run, end);
    } else {
      if (!mc_xml_get_count (entry, "r", &run->count, error))
        return FALSE;
      run->count++;
    }
    append_run (segments->track, run);
    if (run->count)
      previous = run->time - run->duration + 1;
  }
  return TRUE;
}

/* Fills the track's runs, which stay empty if no duration is given. */
static gboolean
read_timing (Segments *segments, GError **error)
{
  McTrack *track = segments->track;
  xmlNode *node = segments->node;
  McRun run = { .number = 1 };

  track->timescale = 1;
  track->epoch_us = segments->period->epoch_us;
  if (!mc_xml_get_count (node, "timescale", &track->timescale, error) ||
      !mc_xml_get_count (
          node, "presentationTimeOffset", &track->time_offset, error) ||
      !mc_xml_get_count (node, "startNumber", &run.number, error) ||
      !mc_xml_get_count (node, "duration", &run.duration, error))
    return FALSE;
  if (!track->timescale)
    return mc_xml_fail (node, "timescale", "must be above 0", error);

  gdouble length = round ((gdouble) segments->period->duration_us *
      (gdouble) track->timescale / MC_SECOND);
  guint64 end = segments->period->duration_us != MC_NEVER &&
          length < (gdouble) (MAX_UNITS - track->time_offset)
      ? track->time_offset + (guint64) length
      : MAX_UNITS;

  xmlNode *timeline = mc_xml_child (node, "SegmentTimeline");
  if (timeline)
    return read_timeline (segments, timeline, &run, end, error);

  run.time = track->time_offset;
  if (!run.duration)
    run.duration = MAX (end - run.time, 1);
  run.count = count_until (&run, end);
  append_run (track, &run);
  return TRUE;
}

/* The attribute, with the representation's own values filled in; and in
 * `*sample` with the rest too. */
static gchar *
get_pattern (
    Segments *segments, const gchar *name, gchar **sample, GError **error)
{
  const gchar *text = mc_xml_get (segments->node, name);
  gchar *pattern = text ? mc_template_expand (text, &segments->values) : NULL;

  *sample =
      pattern ? mc_template_expand (pattern, &(McTemplateValues){ 0 }) : NULL;
  if (*sample)
    return pattern;
  g_free (pattern);
  mc_xml_fail (segments->node, name,
      text ? "is not a valid template" : "is missing", error);
  return NULL;
}

static gboolean
read_template (Segments *segments, GError **error)
{
  McTrack *track = segments->track;
  xmlNode *node = segments->node;
  g_autofree gchar *sample = NULL, *header = NULL;

  if (mc_xml_get (node, "initialization")) {
    g_free (get_pattern (segments, "initialization", &header, error));
    if (!header ||
        !set_header (segments, node, "initialization", header, error))
      return FALSE;
  }

  track->base_url = segments->base_url;
  track->pattern = get_pattern (segments, "media", &sample, error);
  const gchar *url = sample ? resolve (segments, node, sample, error) : NULL;
  if (!url || !read_timing (segments, error))
    return FALSE;
  track->by_time = strstr (track->pattern, "$Time") != NULL;

  g_autofree gchar *name = mc_part_name_make (
      MC_PART_FRAGMENT, track->id, track->by_time ? "$Time$" : "$Number$", url);
  mc_xml_set (node, "media", name);
  return TRUE;
}

static gboolean
read_list (Segments *segments, GError **error)
{
  McTrack *track = segments->track;
  guint64 address = 1;
  guint run = 0;

  if (!read_timing (segments, error) ||
      !mc_xml_get_count (segments->node, "startNumber", &address, error))
    return FALSE;

  MC_FOREACH_CHILD (entry, segments->node, "SegmentURL") {
    McFragment fragment = { .address = address++,
      .header = track->header,
      .duration_us = ASSUMED_DURATION_US };

    for (; run < track->runs->len; run++) {
      const McRun *timing = &g_array_index (track->runs, McRun, run);
      fragment.duration_us =
          mc_units_to_us (timing->duration, track->timescale);
      if (fragment.address - timing->number < timing->count)
        break;
    }
    if (!mc_manifest_count_entry (segments->period->manifest, error) ||
        !get_range (
            entry, "mediaRange", &fragment.offset, &fragment.end, error))
      return FALSE;
    fragment.url =
        resolve (segments, entry, mc_xml_get (entry, "media"), error);
    if (!fragment.url)
      return FALSE;

    g_autofree gchar *name = mc_track_append (track, &fragment);
    mc_xml_set (entry, "media", name);
    xmlUnsetProp (entry, BAD_CAST "indexRange");
    if (segments->face)
      xmlUnsetProp (entry, BAD_CAST "mediaRange");
  }
  return TRUE;
}

static void
read_single_file (Segments *segments)
{
  guint64 rate_bps = segments->values.bandwidth;
  McFragment fragment = {
    .url = segments->base_url,
    .duration_us = rate_bps ? mc_units_to_us (MC_TRACK_SLICE_SIZE * 8, rate_bps)
                            : ASSUMED_DURATION_US,
    .header = segments->track->header,
  };
  g_autofree gchar *name = mc_track_append (segments->track, &fragment);
  xmlNode *base = xmlNewTextChild (
      segments->representation, NULL, BAD_CAST "BaseURL", BAD_CAST name);

  if (segments->node)
    xmlAddPrevSibling (segments->node, base);
}

gboolean
mc_dash_read_segments (McDashPeriod *period, xmlNode *representation,
    const gchar *base_url, McTrack *track, gboolean face, GError **error)
{
  const gchar *name = mc_xml_get (representation, "id");
  Segments segments = { period, representation, gather (representation),
    base_url, track, face, { .representation = name ? name : "" } };
  const gchar *kind =
      segments.node ? (const gchar *) segments.node->name : "SegmentBase";

  track->sliced = !strcmp (kind, "SegmentBase");
  /* Many representations may inherit one large element. */
  if (!mc_manifest_count_memory (
          period->manifest, segments.node ? weigh (segments.node) : 0, error) ||
      !mc_xml_get_count (
          representation, "bandwidth", &segments.values.bandwidth, error) ||
      !read_initialization (&segments, error))
    return FALSE;
  if (track->sliced) {
    read_single_file (&segments);
    return TRUE;
  }
  return !strcmp (kind, "SegmentList") ? read_list (&segments, error)
                                       : read_template (&segments, error);
}
