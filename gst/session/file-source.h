/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The producer for a local file. */

#pragma once

#include "session/producer.h"

/* Never fails: a file that is missing, unreadable or not a regular file fails
 * its fetches, so that a device without it can still play from the group.
 * Once the file was changed or replaced, fetches end in MC_ERROR_CHANGED. */
McSource *mc_file_source_new (const gchar *path);
