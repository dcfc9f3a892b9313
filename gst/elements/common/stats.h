/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The `stats` property; docs/elements.md lists its fields. */

#pragma once

#include "session/session.h"

/* Without a session, every field is there and empty. */
GstStructure *mc_stats_structure_new (McSession *session);
