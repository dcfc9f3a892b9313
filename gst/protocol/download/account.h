/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The terms on which this device's uplink is used. */

#pragma once

#include "protocol/wire/timers.h"

/* Readers may share one. Its fields may be changed between calls. */
typedef struct {
  gboolean contribute;
  guint64 budget_bytes; /* G_MAXUINT64: no limit */
  McPolicy policy;
  McTime backlog_us; /* the paper's K, in time at the link's rate */
  guint64 spent_bytes; /* counted by the node */
} McAccount;

McAccount *mc_account_new (void);
McAccount *mc_account_ref (McAccount *account);
void mc_account_unref (McAccount *account);
/* The bytes that it still allows. */
guint64 mc_account_allowance (const McAccount *account);
