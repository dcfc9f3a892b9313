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

/* The representation's attribute, or else its set's. */
static const gchar *
get_inherited (xmlNode *representation, const gchar *name)
{
  const gchar *value = mc_xml_get (representation, name);

  return value ? value : mc_xml_get (representation->parent, name);
}

static guint
get_dimension (xmlNode *representation, const gchar *name)
{
  const gchar *text = get_inherited (representation, name);
  guint64 value;

  return text && mc_parse_count (text, &value) ? (guint16) value : 0;
}

/* Whether its fragments can follow those of the set's first. */
static gboolean
can_splice (xmlNode *representation)
{
  xmlNode *first = mc_xml_child (representation->parent, "Representation");
  const gchar *type = get_inherited (representation, "mimeType");
  const gchar *codecs = get_inherited (representation, "codecs");
  const gchar *first_codecs = get_inherited (first, "codecs");

  return type && (strstr (type, "/mp4") || strstr (type, "/mp2t")) &&
      (!codecs || !first_codecs || !strncmp (codecs, first_codecs, 3)) &&
      !mc_xml_child (representation, "ContentProtection") &&
      !mc_xml_child (representation->parent, "ContentProtection");
}

/* An AdaptationSet while its period is read. */
typedef struct {
  xmlNode *node;
  McTrackKind kind;
  gchar *place; /* what its tracks' ids are made from */
  GArray *ladder;
  McRung offered;
  gboolean adapts;
} Set;

static void
set_clear (gpointer data)
{
  Set *set = data;

  g_free (set->place);
  g_array_unref (set->ladder);
}

static McPartId
name_track (const Set *set, xmlNode *representation)
{
  const gchar *name = mc_xml_get (representation, "id");

  if (!name)
    name = mc_xml_get (representation, "bandwidth");
  return mc_part_id_printf ("%s %s", set->place, name ? name : "");
}

/* Makes a Set of each that has representations, and removes the others. */
static gboolean
list_sets (xmlNode *period, const gchar *place, GArray *sets, GError **error)
{
  MC_FOREACH_CHILD (node, period, "AdaptationSet") {
    if (!mc_xml_child (node, "Representation")) {
      mc_xml_remove (node);
      continue;
    }

    Set set = { node, kind_of (node),
      g_strdup_printf ("%s %u", place, sets->len), mc_ladder_new () };
    guint index = 0;

    g_array_append_val (sets, set);
    MC_FOREACH_CHILD (representation, node, "Representation") {
      McRung rung = { name_track (&set, representation),
        .width = get_dimension (representation, "width"),
        .height = get_dimension (representation, "height"), .index = index++ };

      if (!mc_xml_get_count (
              representation, "bandwidth", &rung.rate_bps, error))
        return FALSE;
      rung.mean_bps = rung.rate_bps;
      mc_ladder_add (set.ladder, &rung);
    }
  }
  return TRUE;
}

/* The picture gets what the sound leaves of the limit. Where the picture
 * adapts, the sound is that for its middle rung. */
static void
choose_in_period (McManifest *manifest, GArray *sets, const McChoice *choice)
{
  const Set *video = NULL;
  guint64 sound_bps = 0;

  for (guint i = 0; i < sets->len && !video; i++) {
    if (g_array_index (sets, Set, i).kind == MC_TRACK_VIDEO)
      video = &g_array_index (sets, Set, i);
  }

  McChoice sound = { .limit_bps = choice->limit_bps };
  if (video && manifest->adapts)
    sound.limit_bps = MC_RUNG (video->ladder, video->ladder->len / 2)->rate_bps;
  sound.limit_bps /= AUDIO_SHARE;
  for (guint i = 0; video && i < sets->len; i++) {
    Set *set = &g_array_index (sets, Set, i);

    if (set->kind != MC_TRACK_VIDEO) {
      set->offered = *mc_manifest_choose (manifest, set->ladder, &sound);
      sound_bps = MAX (sound_bps, set->offered.rate_bps);
    }
  }

  for (guint i = 0; i < sets->len; i++) {
    Set *set = &g_array_index (sets, Set, i);
    if (video && set->kind != MC_TRACK_VIDEO)
      continue;

    for (guint j = 0; j < set->ladder->len; j++)
      MC_RUNG (set->ladder, j)->mean_bps = MC_RUNG (set->ladder, j)->rate_bps +=
          sound_bps;
    set->offered = *mc_manifest_choose (manifest, set->ladder, choice);
    set->adapts = manifest->adapts && set->kind != MC_TRACK_OTHER;
    if (set->adapts)
      set->offered = *MC_RUNG (set->ladder, 0);
    if (set->offered.rate_bps > manifest->offered.rate_bps)
      manifest->offered = set->offered;
  }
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

static McTrack *
read_representation (McDashPeriod *period, const Set *set, xmlNode *node,
    const gchar *base, gboolean face, GError **error)
{
  const gchar *url = take_base_url (period->manifest, node, base, error);
  McTrack *track = url
      ? mc_manifest_add_track (period->manifest, name_track (set, node), error)
      : NULL;

  if (!track)
    return NULL;
  track->kind = set->kind;
  return mc_dash_read_segments (period, node, url, track, face, error) ? track
                                                                       : NULL;
}

static gboolean
has_same_clock (const McTrack *a, const McTrack *b)
{
  return !a->timescale || !b->timescale ||
      ABS (mc_units_to_us (a->time_offset, a->timescale) -
          mc_units_to_us (b->time_offset, b->timescale)) <= MC_MSECOND;
}

/* Leaves the representation on offer, whose track comes first. To adapt, the
 * others are read too: a neighbour may have chosen any. */
static gboolean
read_set (
    McDashPeriod *period, const Set *set, const gchar *base, GError **error)
{
  McManifest *manifest = period->manifest;
  const gchar *url = take_base_url (manifest, set->node, base, error);
  xmlNode *offered = mc_xml_child (set->node, "Representation");

  for (guint i = 0; i < set->offered.index; i++)
    offered = mc_xml_next (offered);

  const McTrack *face = url
      ? read_representation (period, set, offered, url, set->adapts, error)
      : NULL;
  if (!face)
    return FALSE;
  MC_FOREACH_CHILD (node, set->node, "Representation") {
    const McTrack *track = node == offered || !manifest->adapts
        ? face
        : read_representation (period, set, node, url, FALSE, error);

    if (!track ||
        (set->adapts &&
            !(can_splice (node) && has_same_clock (track, face) &&
                mc_track_lines_up (track, face))))
      return FALSE;
  }
  mc_xml_remove_children (set->node, "Representation", offered);
  mc_dash_remove_segments (set->node, NULL);
  if (set->adapts)
    g_ptr_array_add (manifest->ladders, g_array_ref (set->ladder));
  return !set->adapts || set->ladder->len <= MC_MAX_RUNGS;
}

static gboolean
read_period (McDashPeriod *period, xmlNode *node, const gchar *base,
    const gchar *place, const McChoice *choice, GError **error)
{
  g_autoptr (GArray) sets = g_array_new (FALSE, FALSE, sizeof (Set));

  g_array_set_clear_func (sets, set_clear);
  if (!list_sets (node, place, sets, error))
    return FALSE;
  if (!sets->len)
    return TRUE;
  choose_in_period (period->manifest, sets, choice);

  const gchar *url = take_base_url (period->manifest, node, base, error);
  if (!url)
    return FALSE;
  for (guint i = 0; i < sets->len; i++) {
    if (!read_set (period, &g_array_index (sets, Set, i), url, error))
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
has_steps (const McManifest *manifest)
{
  for (guint i = 0; i < manifest->ladders->len; i++) {
    if (((const GArray *) manifest->ladders->pdata[i])->len > 1)
      return TRUE;
  }
  return FALSE;
}

static gboolean
read_periods (McManifest *manifest, xmlNode *mpd, const gchar *base,
    const McChoice *choice, GError **error)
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
        !find_duration (node, start_us, total_us, &period.duration_us, error))
      return FALSE;

    /* Streams that count from 1970 have an epoch of 0, which means "none". */
    period.epoch_us = manifest->live ? MAX (epoch_us + start_us, 1) : 0;
    /* A live MPD drops old periods, so only their ids last. */
    const gchar *id = mc_xml_get (node, "id");
    g_autofree gchar *place = manifest->live && id
        ? g_strdup (id)
        : g_strdup_printf ("%s %" G_GINT64_FORMAT, id ? id : "", start_us);
    if (!read_period (&period, node, base, place, choice, error))
      return FALSE;
    /* One that lives elsewhere (xlink) and has no content of its own. */
    if (manifest->tracks->len == first) {
      mc_xml_remove (node);
      continue;
    }
    link_periods (manifest->tracks, previous, first);
    previous = first;
    if (period.duration_us != MC_NEVER)
      start_us = MIN (start_us + period.duration_us, G_MAXINT64 / 4);
  }
  if (!manifest->tracks->len)
    return mc_manifest_fail (error, "It has no representation.");
  return !manifest->adapts || has_steps (manifest);
}

static gboolean
read_mpd (McManifest *manifest, xmlNode *mpd, const gchar *url,
    const McChoice *choice, GError **error)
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
  return base && read_periods (manifest, mpd, base, choice, error);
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
    const McChoice *choice, GError **error)
{
  g_autoptr (xmlDoc) doc = read_document (text, error);
  xmlNode *mpd = doc ? xmlDocGetRootElement (doc) : NULL;

  if (!mpd || !read_mpd (manifest, mpd, url, choice, error))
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
