/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What microcastsrc and microcastdistrib have in common: properties made from
 * the settings table, a hold on a session, and messages on the bus. */

#pragma once

#include "session/session.h"

/* An element's own properties come after these. */
#define MC_MEMBER_PROP_STATS 1
#define MC_MEMBER_PROP_FIRST_SETTING 2
#define MC_MEMBER_PROP_LAST (MC_MEMBER_PROP_FIRST_SETTING + 64)

typedef struct {
  GstElement *element;
  /* Both are called under `lock`. */
  void (*describe) (GstElement *element, GstStructure *stats);
  void (*update) (GstElement *element); /* a mutable setting has changed */

  /* Never held while a message is posted. An element may guard more with it. */
  GMutex lock;
  McSettings *given;
  GHashTable *faults; /* McSetting to the GError that refused its value */
  GstStructure *last_stats;
  /* Set from joining to leaving, when they, and the settings that are not
   * mutable, can be read without the lock. */
  McSettings *settings;
  McSession *session;
} McMember;

/* `role` is MC_SETTING_READING or MC_SETTING_SHARING. */
void mc_member_install_properties (GObjectClass *klass, McSettingFlags role);
void mc_member_set_property (McMember *member, guint id, const GValue *value);
void mc_member_get_property (McMember *member, guint id, GValue *value);

void mc_member_init (McMember *member, GstElement *element);
void mc_member_clear (McMember *member);

/* mc_settings_resolve() on the properties; fails if one was impossible. */
McSettings *mc_member_resolve (
    McMember *member, const gchar *uri, GError **error);
/* Takes `settings`. */
gboolean mc_member_join (
    McMember *member, McSettings *settings, GError **error);
/* Keeps the statistics as they are now, to be read after leaving. */
void mc_member_keep_stats (McMember *member);
void mc_member_leave (McMember *member);

/* When a stop that begins now must be over. */
McTime mc_member_get_linger_end (McMember *member);

GstStructure *mc_member_get_stats (McMember *member);
/* Unless `stats-interval` is 0. */
void mc_member_post_stats (McMember *member);
void mc_member_post_error (McMember *member, const GError *error);
