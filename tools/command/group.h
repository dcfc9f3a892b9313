/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The group and the interfaces as JSON, for the commands and the page. */

#pragma once

#include <json-glib/json-glib.h>

#include "session/interfaces.h"
#include "session/session.h"

/* Its name, link, counters, `devices` (this one first) and `offers`. */
JsonObject *mc_group_to_json (McSession *session);

/* Adds `interfaces` from a mc_interface_list(), which may be NULL. */
void mc_json_set_interfaces (JsonObject *object, GArray *list);
/* NULL when it has none. */
gchar *mc_format_interface_address (const McInterface *interface);
