/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The segments that this device has taken on, within its budget. */

#pragma once

#include "protocol/download/download.h"

void mc_backlog_assign (
    McSupply *supply, const McRanges *add, const McRanges *revoke);
/* Drops what nobody wants any more, or somebody has. */
void mc_backlog_trim (McSupply *supply);
/* What the budget leaves for `supply` once all backlogs are paid for. */
guint64 mc_backlog_spare (const McSupply *supply);
/* Fills in the uplink's rate, and what it has yet to bring. */
void mc_backlog_describe (McDownload *download, McHello *hello);
