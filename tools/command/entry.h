/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A stream that was opened or shared on the page. It can be stopped and
 * started; while it runs, the gateway serves it. */

#pragma once

#include <json-glib/json-glib.h>

#include "gateway/gateway.h"

/* What entries run on. Stop them before changing any of it but the
 * settings that may change while playing. */
typedef struct {
  McGateway *gateway;
  McSession *session;
  McSettings *settings;
  McAccount *account;
} McMembership;

typedef struct McEntry McEntry;

/* Both start out stopped. The second takes `fd`, a regular file. */
McEntry *mc_entry_new (
    const McMembership *membership, guint id, const gchar *location);
McEntry *mc_entry_new_share (
    const McMembership *membership, guint id, const gchar *name, int fd);
void mc_entry_free (McEntry *entry);

guint mc_entry_get_id (const McEntry *entry);
const gchar *mc_entry_get_location (const McEntry *entry);
gboolean mc_entry_is_running (const McEntry *entry);

/* Does nothing to one that runs. A failure is also kept for the page. */
gboolean mc_entry_start (McEntry *entry, GError **error);
void mc_entry_stop (McEntry *entry);
/* Call it when the session's watch fires. */
void mc_entry_update (McEntry *entry);

void mc_entry_describe (McEntry *entry, JsonObject *object);
