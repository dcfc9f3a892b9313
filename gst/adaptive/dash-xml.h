/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Elements and typed attributes of an MPD. */

#pragma once

#include <libxml/tree.h>

#include "protocol/wire/types.h"

/* Each child element of `parent` called `name`, which may be removed. */
// NOLINTBEGIN(bugprone-macro-parentheses): `child` is declared
#define MC_FOREACH_CHILD(child, parent, name)                                  \
  for (xmlNode *child = mc_xml_child (parent, name),                           \
               *child##_next = mc_xml_next (child);                            \
       child; child = child##_next, child##_next = mc_xml_next (child))
// NOLINTEND(bugprone-macro-parentheses)

/* These take NULL for a node, and then find nothing. */
xmlNode *mc_xml_child (xmlNode *parent, const gchar *name);
/* The next sibling of the same name. */
xmlNode *mc_xml_next (xmlNode *node);
/* Valid until the attribute changes. */
const gchar *mc_xml_get (xmlNode *node, const gchar *name);

void mc_xml_set (xmlNode *node, const gchar *name, const gchar *value);
void mc_xml_remove (xmlNode *node);
/* Removes the children called `name`, except `kept`. */
void mc_xml_remove_children (xmlNode *parent, const gchar *name, xmlNode *kept);

/* These leave `*value` as it is when the attribute is missing. */
gboolean mc_xml_get_count (
    xmlNode *node, const gchar *name, guint64 *value, GError **error);
gboolean mc_xml_get_duration (
    xmlNode *node, const gchar *name, McTime *value, GError **error);
gboolean mc_xml_get_date (
    xmlNode *node, const gchar *name, gint64 *value, GError **error);
/* Sets an error that names the line and the attribute, and returns FALSE. */
gboolean mc_xml_fail (
    xmlNode *node, const gchar *name, const gchar *problem, GError **error);
