/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* A file that is being downloaded.
 *
 * The bytes go to PATH.part, and PATH.part.state says which content they are
 * the start of. PATH appears only when it is whole. "-", devices and pipes
 * are written directly, and never resume. */

#pragma once

#include <glib.h>

typedef struct McPartFile McPartFile;

/* Without `force`, it is an error if PATH exists, or a PATH.part that does
 * not hold `content`. */
McPartFile *mc_part_file_open (
    const gchar *path, const gchar *content, gboolean force, GError **error);
/* Keeps what was written, for the next time. */
void mc_part_file_free (McPartFile *file);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McPartFile, mc_part_file_free)

/* How many bytes it holds. */
guint64 mc_part_file_get_size (const McPartFile *file);
gboolean mc_part_file_can_resume (const McPartFile *file);

/* Comes before the first write. Drops what it holds unless that is of this
 * `version`, as in McReaderInfo. */
gboolean mc_part_file_begin (McPartFile *file, guint64 version, GError **error);
gboolean mc_part_file_write (McPartFile *file, GBytes *bytes, GError **error);
gboolean mc_part_file_finish (McPartFile *file, GError **error);
