/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/dash.h"

#include <libxml/parser.h>
#include <string.h>

#include "adaptive/dash-segments.h"
#include "session/util.h"

/* Beside video, sound gets at most this part of the limit. */
#define AUDIO_SHARE 6

G_DEFINE_AUTOPTR_CLEANUP_FUNC (xmlDoc, xmlFreeDoc)
G_DEFINE_AUTOPTR_CLEANUP_FUNC (xmlParserCtxt, xmlFreeParserCtxt)

static gboolean
is_among (const xmlChar *name, const gchar *const *names)
{
  return mc_find_word (names, (const gchar *) name) >= 0;
}

/* Whether a lenient player would take `name` for one that we did not. */
static gboolean
is_misspelt (const xmlChar *name, const gchar *const *names)
{
  return is_among (name, names) &&
      !g_strv_contains (names, (const gchar *) name);
}

static void
strip_attributes (xmlNode *node)
{
  static const gchar *const unwanted[] = { "href", "index",
    "bitstreamSwitching", NULL };
  static const gchar *const urls[] = { "media", "initialization", "sourceURL",
    NULL };

  for (xmlAttr *attribute = node->properties, *next; attribute;
       attribute = next) {
    next = attribute->next;
    if (is_among (attribute->name, unwanted) ||
        is_misspelt (attribute->name, urls) ||
        (attribute->ns && is_among (attribute->name, urls)))
      xmlRemoveProp (attribute);
  }
}

/* Removes what would send a player elsewhere. Players match names whatever
 * their namespace, and some whatever their case. libxml2 limits the depth. */
static void
strip (xmlNode *parent)
{
  static const gchar *const unwanted[] = { "Location", "PatchLocation",
    "UTCTiming", "ContentSteering", "Metrics", "InitializationSet",
    "SubRepresentation", "RepresentationIndex", "BitstreamSwitching",
    "Initialisation", NULL };
  static const gchar *const read[] = { "Period", "AdaptationSet",
    "Representation", "BaseURL", "SegmentBase", "SegmentList",
    "SegmentTemplate", "SegmentURL", "Initialization", NULL };

  strip_attributes (parent);
  for (xmlNode *node = parent->children, *next; node; node = next) {
    next = node->next;
    if (node->type == XML_TEXT_NODE || node->type == XML_CDATA_SECTION_NODE)
      continue;
    if (node->type != XML_ELEMENT_NODE || is_among (node->name, unwanted) ||
        is_misspelt (node->name, read))
      mc_xml_remove (node);
    else
      strip (node);
  }
}

/* Applies the node's first BaseURL to `base`, and removes them all. */
static const gchar *
take_base_url (
    McManifest *manifest, xmlNode *node, const gchar *base, GError **error)
{
  xmlNode *first = mc_xml_child (node, "BaseURL");
  if (!first)
    return base;

  xmlChar *content = xmlNodeGetContent (first);
  const gchar *url = mc_manifest_resolve (
      manifest, base, content ? g_strstrip ((gchar *) content) : "", error);
  xmlFree (content);
  if (!url)
    g_prefix_error (error, "Line %ld: ", xmlGetLineNo (first));
  mc_xml_remove_children (node, "BaseURL", NULL);
  return url;
}

static gboolean
has_type (xmlNode *set, const gchar *type)
{
  const gchar *said[] = { mc_xml_get (set, "contentType"),
    mc_xml_get (set, "mimeType"),
    mc_xml_get (mc_xml_child (set, "Representation"), "mimeType") };

  for (guint i = 0; i < G_N_ELEMENTS (said); i++) {
    if (said[i] && g_str_has_prefix (said[i], type))
      return TRUE;
  }
  return FALSE;
}

static McTrackKind
kind_of (xmlNode *set)
{
  if (has_type (set, "video"))
    return MC_TRACK_VIDEO;
  return has_type (set, "audio") ? MC_TRACK_AUDIO : MC_TRACK_OTHER;
}

/* Removes all but the set's best representation within the limit, and raises
 * `*rate_bps` to its rate. */
static gboolean
choose (McManifest *manifest, xmlNode *set, guint64 limit_bps,
    guint64 *rate_bps, GError **error)
{
  xmlNode *best = NULL;
  guint64 best_bps = 0;

  MC_FOREACH_CHILD (representation, set, "Representation") {
    guint64 bps = 0;

    if (!mc_xml_get_count (representation, "bandwidth", &bps, error))
      return FALSE;
    manifest->has_choice |= best && bps != best_bps;
    if (best && !mc_rate_is_better (bps, best_bps, limit_bps)) {
      mc_xml_remove (representation);
      continue;
    }
    if (best)
      mc_xml_remove (best);
    best = representation;
    best_bps = bps;
  }
  *rate_bps = MAX (*rate_bps, best_bps);
  return TRUE;
}

static gboolean
choose_in_period (
    McManifest *manifest, xmlNode *period, guint64 limit_bps, GError **error)
{
  guint64 audio_bps = 0, video_bps = 0;
  gboolean has_video = FALSE;

  MC_FOREACH_CHILD (set, period, "AdaptationSet") {
    if (!mc_xml_child (set, "Representation"))
      mc_xml_remove (set);
    else
      has_video |= kind_of (set) == MC_TRACK_VIDEO;
  }
  MC_FOREACH_CHILD (set, period, "AdaptationSet") {
    if (kind_of (set) != MC_TRACK_VIDEO &&
        !choose (manifest, set, has_video ? limit_bps / AUDIO_SHARE : limit_bps,
            &audio_bps, error))
      return FALSE;
  }
  MC_FOREACH_CHILD (set, period, "AdaptationSet") {
    if (kind_of (set) == MC_TRACK_VIDEO &&
        !choose (manifest, set, limit_bps - MIN (limit_bps, audio_bps),
            &video_bps, error))
      return FALSE;
  }
  manifest->rate_bps = MAX (manifest->rate_bps, audio_bps + video_bps);
  return TRUE;
}

/* Lets the tracks from `first` on continue those of the period before. */
static void
link_periods (GPtrArray *tracks, guint previous, guint first)
{
  for (guint i = previous; i < first; i++) {
    McTrack *track = tracks->pdata[i];

    for (guint j = first; j < tracks->len && !track->next; j++) {
      if (((McTrack *) tracks->pdata[j])->kind == track->kind)
        track->next = tracks->pdata[j];
    }
  }
}

static gboolean
read_set (McDashPeriod *period, xmlNode *set, const gchar *base,
    const gchar *place, GError **error)
{
  McManifest *manifest = period->manifest;
  xmlNode *representation = mc_xml_child (set, "Representation");
  const gchar *name = mc_xml_get (representation, "id");
  const gchar *rate = mc_xml_get (representation, "bandwidth");

  const gchar *set_url = take_base_url (manifest, set, base, error);
  const gchar *url =
      set_url ? take_base_url (manifest, representation, set_url, error) : NULL;
  if (!url)
    return FALSE;

  McTrack *track = mc_manifest_add_track (manifest,
      mc_part_id_printf ("%s %s", place,
          name       ? name
              : rate ? rate
                     : ""),
      error);
  if (!track)
    return FALSE;
  track->kind = kind_of (set);
  if (!mc_dash_read_segments (period, representation, url, track, error))
    return FALSE;
  mc_dash_remove_segments (set, NULL);
  return TRUE;
}

static gboolean
read_period (McDashPeriod *period, xmlNode *node, const gchar *base,
    const gchar *place, GError **error)
{
  const gchar *url = take_base_url (period->manifest, node, base, error);
  guint index = 0;

  if (!url)
    return FALSE;
  MC_FOREACH_CHILD (set, node, "AdaptationSet") {
    g_autofree gchar *set_place = g_strdup_printf ("%s %u", place, index++);
    if (!read_set (period, set, url, set_place, error))
      return FALSE;
  }
  mc_dash_remove_segments (node, NULL);
  return TRUE;
}

/* A period ends where it says, where the next starts, or with the MPD. */
static gboolean
find_duration (xmlNode *node, McTime start_us, McTime total_us,
    McTime *duration_us, GError **error)
{
  xmlNode *next = mc_xml_next (node);
  McTime end_us = next ? MC_NEVER : total_us;

  if (!mc_xml_get_duration (next, "start", &end_us, error))
    return FALSE;
  *duration_us = end_us == MC_NEVER ? MC_NEVER : MAX (end_us - start_us, 0);
  return mc_xml_get_duration (node, "duration", duration_us, error);
}

static gboolean
read_periods (McManifest *manifest, xmlNode *mpd, const gchar *base,
    guint64 limit_bps, GError **error)
{
  McDashPeriod period = { .manifest = manifest };
  McTime total_us = MC_NEVER, start_us = 0;
  gint64 epoch_us = 0;
  guint previous = 0;

  if (!mc_xml_get_duration (
          mpd, "mediaPresentationDuration", &total_us, error) ||
      !mc_xml_get_date (mpd, "availabilityStartTime", &epoch_us, error))
    return FALSE;

  MC_FOREACH_CHILD (node, mpd, "Period") {
    guint first = manifest->tracks->len;

    if (!mc_xml_get_duration (node, "start", &start_us, error) ||
        !find_duration (node, start_us, total_us, &period.duration_us, error) ||
        !choose_in_period (manifest, node, limit_bps, error))
      return FALSE;
    /* One that lives elsewhere (xlink) and has no content of its own. */
    if (!mc_xml_child (node, "AdaptationSet")) {
      mc_xml_remove (node);
      continue;
    }

    /* Streams that count from 1970 have an epoch of 0, which means "none". */
    period.epoch_us = manifest->live ? MAX (epoch_us + start_us, 1) : 0;
    /* A live MPD drops old periods, so only their ids last. */
    const gchar *id = mc_xml_get (node, "id");
    g_autofree gchar *place = manifest->live && id
        ? g_strdup (id)
        : g_strdup_printf ("%s %" G_GINT64_FORMAT, id ? id : "", start_us);
    if (!read_period (&period, node, base, place, error))
      return FALSE;
    link_periods (manifest->tracks, previous, first);
    previous = first;
    if (period.duration_us != MC_NEVER)
      start_us = MIN (start_us + period.duration_us, G_MAXINT64 / 4);
  }
  return manifest->tracks->len ||
      mc_manifest_fail (error, "It has no representation.");
}

static gboolean
read_mpd (McManifest *manifest, xmlNode *mpd, const gchar *url,
    guint64 limit_bps, GError **error)
{
  gint64 published_us = 0;
  McTime update_us = -1;

  manifest->live = !g_strcmp0 (mc_xml_get (mpd, "type"), "dynamic");
  if (manifest->live &&
      (!mc_xml_get_duration (mpd, "minimumUpdatePeriod", &update_us, error) ||
          !mc_xml_get_date (mpd, "publishTime", &published_us, error)))
    return FALSE;
  manifest->refresh_us = update_us < 0 ? 0 : MAX (update_us, 1);
  manifest->edge =
      manifest->live ? (guint64) MAX (published_us / 1000, 0) : G_MAXUINT64;

  strip (mpd);
  const gchar *base = take_base_url (
      manifest, mpd, g_string_chunk_insert (manifest->urls, url), error);
  return base && read_periods (manifest, mpd, base, limit_bps, error);
}

static void
refuse_dtd (void *parser, const xmlChar *name, const xmlChar *external_id,
    const xmlChar *system_id)
{
  ((xmlParserCtxt *) parser)->_private = parser;
  xmlStopParser (parser);
}

static xmlDoc *
read_document (GBytes *text, GError **error)
{
  static gsize ready;
  if (g_once_init_enter (&ready)) {
    xmlInitParser ();
    g_once_init_leave (&ready, 1);
  }

  gsize size;
  const gchar *data = g_bytes_get_data (text, &size);
  g_autoptr (xmlParserCtxt) parser = xmlNewParserCtxt ();

  for (; size && g_ascii_isspace (*data); size--)
    data++;
  parser->sax->internalSubset = refuse_dtd;
  g_autoptr (xmlDoc) doc = xmlCtxtReadMemory (parser, data, size, NULL, NULL,
      XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING |
          XML_PARSE_NOBLANKS | XML_PARSE_BIG_LINES);
  const xmlError *problem = xmlCtxtGetLastError (parser);
  xmlNode *root = doc ? xmlDocGetRootElement (doc) : NULL;

  if (parser->_private)
    mc_manifest_fail (error, "It has a DOCTYPE: a web page, perhaps.");
  else if (!root)
    mc_manifest_fail (error, "Line %d: It is not well-formed XML.",
        problem ? problem->line : 1);
  else if (!xmlStrEqual (root->name, BAD_CAST "MPD"))
    mc_manifest_fail (error, "It is XML or a web page, but no MPD.");
  else
    return g_steal_pointer (&doc);
  return NULL;
}

gboolean
mc_dash_parse (McManifest *manifest, GBytes *text, const gchar *url,
    guint64 limit_bps, GError **error)
{
  g_autoptr (xmlDoc) doc = read_document (text, error);
  xmlNode *mpd = doc ? xmlDocGetRootElement (doc) : NULL;

  if (!mpd || !read_mpd (manifest, mpd, url, limit_bps, error))
    return FALSE;

  /* Type finders look for the root element in the first bytes. */
  while (mpd->prev)
    mc_xml_remove (mpd->prev);

  xmlChar *out;
  int size;
  xmlDocDumpFormatMemoryEnc (doc, &out, &size, "UTF-8", 1);
  manifest->content_type = "application/dash+xml";
  manifest->rewritten = g_bytes_new (out, size);
  xmlFree (out);
  return TRUE;
}
