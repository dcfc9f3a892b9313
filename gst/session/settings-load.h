/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Settings from files, the environment and URIs. */

#pragma once

#include "session/settings.h"

/* What to run with: the defaults, then the config files, the environment, the
 * fragment of `uri`, and `given`, each overriding those before it. `given`
 * and `uri` may be NULL. */
McSettings *mc_settings_resolve (
    const McSettings *given, const gchar *uri, GError **error);

/* The passphrase from `key` or `key-file`; NULL, in `*key`, for none. */
gboolean mc_settings_read_key (
    const McSettings *settings, gchar **key, GError **error);
