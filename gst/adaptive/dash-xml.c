/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/dash-xml.h"

#include <string.h>

#include "adaptive/manifest.h"

#define DAY_S (24.0 * 3600)
/* Longer than any real programme, and far from an overflow. */
#define MAX_DURATION_S (1000 * 365 * DAY_S)

static xmlNode *
find_from (xmlNode *node, const xmlChar *name)
{
  while (node &&
      !(node->type == XML_ELEMENT_NODE && xmlStrEqual (node->name, name)))
    node = node->next;
  return node;
}

xmlNode *
mc_xml_child (xmlNode *parent, const gchar *name)
{
  return parent ? find_from (parent->children, BAD_CAST name) : NULL;
}

xmlNode *
mc_xml_next (xmlNode *node)
{
  return node ? find_from (node->next, node->name) : NULL;
}

const gchar *
mc_xml_get (xmlNode *node, const gchar *name)
{
  /* Without a DTD, a value is one text node. */
  xmlAttr *attribute = node ? xmlHasNsProp (node, BAD_CAST name, NULL) : NULL;

  if (!attribute)
    return NULL;
  return attribute->children && attribute->children->content
      ? (const gchar *) attribute->children->content
      : "";
}

void
mc_xml_set (xmlNode *node, const gchar *name, const gchar *value)
{
  xmlSetProp (node, BAD_CAST name, BAD_CAST value);
}

void
mc_xml_remove (xmlNode *node)
{
  xmlUnlinkNode (node);
  xmlFreeNode (node);
}

void
mc_xml_remove_children (xmlNode *parent, const gchar *name, xmlNode *kept)
{
  MC_FOREACH_CHILD (child, parent, name) {
    if (child != kept)
      mc_xml_remove (child);
  }
}

gboolean
mc_xml_fail (
    xmlNode *node, const gchar *name, const gchar *problem, GError **error)
{
  return mc_manifest_fail (error, "Line %ld: %s@%s %s.", xmlGetLineNo (node),
      (const gchar *) node->name, name, problem);
}

gboolean
mc_xml_get_count (
    xmlNode *node, const gchar *name, guint64 *value, GError **error)
{
  const gchar *text = mc_xml_get (node, name);

  return !text || mc_parse_count (text, value) ||
      mc_xml_fail (node, name, "is not a whole number", error);
}

/* xs:duration, such as P1DT2H3.5S. */
static gboolean
parse_duration (const gchar *text, McTime *value)
{
  static const gdouble date_s[] = { 365 * DAY_S, 30 * DAY_S, DAY_S };
  static const gdouble time_s[] = { 3600, 60, 1 };
  gboolean in_time = FALSE;
  gdouble total = 0;

  text += strspn (text, " ");
  if (*text++ != 'P')
    return FALSE;
  while (*text && *text != ' ') {
    if (*text == 'T' && !in_time) {
      in_time = TRUE;
      text++;
      continue;
    }

    gsize digits = strspn (text, G_CSET_DIGITS ".");
    const gchar *units = in_time ? "HMS" : "YMD";
    const gchar *unit = text[digits] ? strchr (units, text[digits]) : NULL;
    if (!digits || !unit)
      return FALSE;
    total +=
        g_ascii_strtod (text, NULL) * (in_time ? time_s : date_s)[unit - units];
    text += digits + 1;
  }
  if (!(total <= MAX_DURATION_S))
    return FALSE;
  *value = (McTime) (total * MC_SECOND + 0.5);
  return TRUE;
}

gboolean
mc_xml_get_duration (
    xmlNode *node, const gchar *name, McTime *value, GError **error)
{
  const gchar *text = mc_xml_get (node, name);

  return !text || parse_duration (text, value) ||
      mc_xml_fail (node, name, "is not a duration such as PT1M30S", error);
}

gboolean
mc_xml_get_date (
    xmlNode *node, const gchar *name, gint64 *value, GError **error)
{
  const gchar *text = mc_xml_get (node, name);
  if (!text)
    return TRUE;

  g_autoptr (GTimeZone) utc = g_time_zone_new_utc ();
  g_autoptr (GDateTime) date = g_date_time_new_from_iso8601 (text, utc);
  if (!date)
    return mc_xml_fail (node, name, "is not an ISO 8601 time", error);
  *value = g_date_time_to_unix (date) * MC_SECOND +
      g_date_time_get_microsecond (date);
  return TRUE;
}
