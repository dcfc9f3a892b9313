/* SPDX-License-Identifier: LGPL-2.1-or-later */

#pragma once

#include <glib.h>

/* The Content-Type of what starts with `head`, or failing that of a file
 * called `name`; either may be NULL. It is never a type that a browser runs,
 * since the content is a stranger's and the origin is ours. */
const gchar *mc_media_type_guess (GBytes *head, const gchar *name);
