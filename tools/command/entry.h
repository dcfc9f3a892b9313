/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A stream that was opened or shared on the page. It can be stopped and
 * started; while it runs, the gateway serves it. */

#pragma once

#include <json-glib/json-glib.h>

#include "gateway/gateway.h"
#include "sharer.h"

#define MC_ENTRY_MAP_CELLS 160

/* What entries run on. Stop them before changing any of it but the
 * settings that may change while playing. */
typedef struct {
  McGateway *gateway;
  McSession *session;
  McSettings *settings;
  McAccount *account;
} McMembership;

typedef struct {
  guint id;
  gchar *location;
  McGatewayStream *served; /* while it runs */

  /*< private >*/
  const McMembership *membership;
  gchar *title;
  int fd; /* of a share, or -1 */
  McSharer *sharer;
  /* Fetches without reading, so that the download needs no player. Streams
   * that make sense only as they are played go without one. */
  McSessionReader *reader;
  McReaderInfo info;
  gchar map[MC_ENTRY_MAP_CELLS + 1];
  GError *error;
} McEntry;

/* It starts out stopped. Takes `fd`: a regular file to share, or -1. */
McEntry *mc_entry_new (
    const McMembership *membership, guint id, const gchar *location, int fd);
void mc_entry_free (McEntry *entry);

/* Does nothing to one that runs. A failure is also kept for the page. */
gboolean mc_entry_start (McEntry *entry, GError **error);
void mc_entry_stop (McEntry *entry);
/* Call it when the session's watch fires. */
void mc_entry_update (McEntry *entry);

JsonObject *mc_entry_to_json (McEntry *entry);
