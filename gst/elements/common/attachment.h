/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* An element's attachment to a session: the properties that choose one, the
 * hold on it, and what the bus is told of it. */

#pragma once

#include "session/session.h"

/* An element's own properties come after these. */
#define MC_ATTACHMENT_PROP_STATS 1
#define MC_ATTACHMENT_PROP_FIRST_SETTING 2
#define MC_ATTACHMENT_PROP_LAST (MC_ATTACHMENT_PROP_FIRST_SETTING + 64)

typedef struct {
  GstElement *element;
  GstDebugCategory *category; /* the element's */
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
} McAttachment;

#define MC_ATTACHMENT_INFO(attachment, ...)                                    \
  GST_CAT_INFO_OBJECT (                                                        \
      (attachment)->category, (attachment)->element, __VA_ARGS__)

/* `role` is MC_SETTING_READING or MC_SETTING_SHARING. */
void mc_attachment_install_properties (
    GObjectClass *klass, McSettingFlags role);
void mc_attachment_set_property (
    McAttachment *self, guint id, const GValue *value);
void mc_attachment_get_property (McAttachment *self, guint id, GValue *value);

void mc_attachment_init (
    McAttachment *self, GstElement *element, GstDebugCategory *category);
void mc_attachment_clear (McAttachment *self);

/* mc_settings_resolve() on the properties; fails if one was impossible. */
McSettings *mc_attachment_resolve (
    McAttachment *self, const gchar *uri, GError **error);
/* Takes `settings`. */
gboolean mc_attachment_join (
    McAttachment *self, McSettings *settings, GError **error);
/* Keeps the statistics as they are now, to be read after leaving. */
void mc_attachment_keep_stats (McAttachment *self);
void mc_attachment_leave (McAttachment *self);

/* Returns when the stop that begins now must be over. */
McTime mc_attachment_begin_linger (McAttachment *self);

/* Unless `stats-interval` is 0. */
void mc_attachment_post_stats (McAttachment *self);
void mc_attachment_post_error (McAttachment *self, const GError *error);
