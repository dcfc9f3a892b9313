/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The page and its API, on the gateway's server. docs/page.md lists the
 * routes and the checks. */

#pragma once

#include "device.h"

typedef struct {
  McGateway *gateway;
  McDevice *device;
  const gchar *token;
  const gchar *cache_dir; /* for uploads; optional */
} McSite;

/* `site` must last for as long as the gateway's main context runs. */
void mc_site_mount (McSite *site);
