/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The device that `microcast serve` keeps in the group, with what its page
 * has opened. It runs in the default main context. */

#pragma once

#include "entry.h"

#define MC_DEVICE_MAX_ENTRIES 32

typedef struct McDevice McDevice;

/* Joins, and lends its link. `gateway` outlives it. */
McDevice *mc_device_new (
    McGateway *gateway, const McSettings *settings, GError **error);
void mc_device_free (McDevice *device);

G_DEFINE_AUTOPTR_CLEANUP_FUNC (McDevice, mc_device_free)

/* Takes any of `interface`, `link-mode`, `distributor`, `contribute` and the
 * bounds on the rendition. A new interface or distributor means leaving the
 * group and joining again. A failure changes nothing. */
gboolean mc_device_configure (
    McDevice *device, JsonObject *changes, GError **error);

/* `text` is an http(s) URL or a name. Opening it twice gives one entry. */
McEntry *mc_device_open (McDevice *device, const gchar *text, GError **error);
/* Whether mc_device_share() would take `name`. */
gboolean mc_device_can_share (
    McDevice *device, const gchar *name, GError **error);
/* Takes `fd`. */
McEntry *mc_device_share (
    McDevice *device, const gchar *name, int fd, GError **error);
/* NULL when there is none. */
McEntry *mc_device_find (McDevice *device, guint id);
void mc_device_remove (McDevice *device, McEntry *entry);

/* All that the page shows; docs/page.md lists it. */
JsonObject *mc_device_to_json (McDevice *device);
