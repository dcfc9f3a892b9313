/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Offers a file to the group under a name.
 *
 * A thread reads each segment when a reader wants it, so the file may be
 * larger than the cache. A file that changes meanwhile is an error. */

#pragma once

#include "session/session.h"

typedef struct McSharer McSharer;

/* Called in the default main context once nothing more can be shared. It
 * takes `error`, and may free the sharer. */
typedef void (*McSharerFailed) (gpointer user, GError *error);

/* `fd` is a regular file, and outlives the sharer. */
McSharer *mc_sharer_new (McSession *session, const McSettings *settings,
    const gchar *name, int fd, McSharerFailed failed, gpointer user,
    GError **error);
void mc_sharer_free (McSharer *sharer);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McSharer, mc_sharer_free)

guint64 mc_sharer_get_size (McSharer *sharer);
/* The other devices that read it now. */
guint mc_sharer_count_readers (McSharer *sharer);
