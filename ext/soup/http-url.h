/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* URLs and addresses, as the HTTP producer needs them. */

#pragma once

#include <gio/gio.h>

/* The last part of the path: all that a message quotes, since tokens also
 * travel in folders and parameters. */
gchar *mc_http_url_dup_file_name (GUri *url);
gboolean mc_http_url_names_page (GUri *url);

/* Loopback, link-local, and the other spellings that reach them. */
gboolean mc_http_address_is_local (GInetAddress *address);
