/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* Takes what the origin answers; see mc_node_fetch_info() and its kin. */

#pragma once

#include "protocol/download/download.h"

void mc_answer_info (McDownload *download, guint id, const McOriginInfo *info);
void mc_answer_data (
    McDownload *download, guint id, const guint8 *data, gsize size);
void mc_answer_done (
    McDownload *download, guint id, const GError *error, McTime retry_after_us);
