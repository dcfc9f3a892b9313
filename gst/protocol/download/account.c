/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/account.h"

McAccount *
mc_account_new (void)
{
  McAccount *account = g_atomic_rc_box_new (McAccount);

  *account = (McAccount){ TRUE, G_MAXUINT64, MC_POLICY_SPEED,
    MC_DEFAULT_BACKLOG_US, 0 };
  return account;
}

McAccount *
mc_account_ref (McAccount *account)
{
  return g_atomic_rc_box_acquire (account);
}

void
mc_account_unref (McAccount *account)
{
  g_atomic_rc_box_release (account);
}

guint64
mc_account_allowance (const McAccount *account)
{
  return account->contribute ? account->budget_bytes -
          MIN (account->spent_bytes, account->budget_bytes)
                             : 0;
}
