/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The standard session: the one place that joins gst/session/ to ext/. */

#pragma once

#include "session/registry.h"

/* For mc_session_acquire() and mc_session_new(). */
extern const McBackends mc_standard_backends;
