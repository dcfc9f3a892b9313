/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The sessions that a process shares. Any thread may call these. */

#pragma once

#include "session/session.h"

/* An acquired session outlives its last release by this long, so that a source
 * which restarts finds its group and its cache again. */
#define MC_SESSION_GRACE_US (2 * MC_SECOND)

/* The process's session with this `group`, `interface` and `device-name`,
 * started if there is none. It is an error to name another key than those who
 * hold it; of their other settings, `peers` add up and a given `link-mode`
 * applies, and the first to come decides the rest. */
McSession *mc_session_acquire (
    const McBackends *backends, const McSettings *settings, GError **error);
/* Whether the two would acquire the same session. */
gboolean mc_session_is_same (const McSettings *a, const McSettings *b);

/* Ends the sessions that nobody holds, and waits for that. It also runs when
 * the process exits, so that the group hears a goodbye. */
void mc_session_end_unused (void);
