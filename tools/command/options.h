/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The command line. Each setting is an option of the same name. */

#pragma once

#include "command.h"

/* Fills `given`, `settings`, `operand` and `json`. With --help, it prints
 * that and exits. */
gboolean mc_options_parse (const McSubcommand *subcommand, gchar **argv,
    McCommand *command, GError **error);

/* `text` as a location: anything without a scheme is a stream's name. */
gchar *mc_options_to_location (const gchar *text);
gchar *mc_options_name_to_location (const gchar *name);
/* A location's name, or the end of its path: never a credential. */
gchar *mc_options_get_title (const gchar *text);

/* Checks the value of a subcommand's own --`name`. */
gboolean mc_options_check_range (
    const gchar *name, gdouble value, gdouble min, gdouble max, GError **error);
