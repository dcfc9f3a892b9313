/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The node's own calls, made safe for any thread. */

#include "session/session-private.h"

const McSettings *
mc_session_get_settings (McSession *session)
{
  return session->settings;
}

gboolean
mc_session_has_passphrase (McSession *session)
{
  return session->cipher->has_passphrase;
}

McDeviceId
mc_session_get_id (McSession *session)
{
  return session->id;
}

gchar *
mc_session_dup_interfaces (McSession *session)
{
  mc_session_lock (session);
  gchar *interfaces = g_strdup (session->interfaces);
  mc_session_unlock (session);
  return interfaces;
}

McStats *
mc_session_get_stats (McSession *session)
{
  mc_session_lock (session);
  McStats *stats = mc_node_get_stats (session->node, g_get_monotonic_time ());
  mc_session_unlock (session);
  return stats;
}

void
mc_session_set_link_mode (McSession *session, McLinkMode mode)
{
  mc_session_lock (session);
  mc_node_set_link_mode (session->node, mode);
  mc_session_commit (session);
}

gboolean
mc_session_set_note (McSession *session, guint64 key, GBytes *value)
{
  mc_session_lock (session);
  gboolean taken = mc_node_set_note (session->node, key, value);
  mc_session_commit (session);
  return taken;
}

GArray *
mc_session_get_notes (McSession *session, guint64 key)
{
  mc_session_lock (session);
  GArray *notes = mc_node_get_notes (session->node, key);
  mc_session_unlock (session);
  return notes;
}

McAccount *
mc_session_new_account (McSession *session, const McSettings *settings)
{
  McAccount *account = mc_account_new ();

  mc_session_update_account (session, account, settings);
  return account;
}

void
mc_session_update_account (
    McSession *session, McAccount *account, const McSettings *settings)
{
  mc_session_lock (session);
  account->contribute = settings->contribute;
  account->budget_bytes = settings->uplink_budget;
  account->policy = settings->policy;
  account->backlog_us = mc_time_from_seconds (settings->backlog);
  mc_session_commit (session);
}

void
mc_session_drop_account (McSession *session, McAccount *account)
{
  mc_session_lock (session);
  mc_account_unref (account);
  mc_session_unlock (session);
}

void
mc_session_set_lending (McSession *session, McAccount *account)
{
  mc_session_lock (session);
  mc_node_set_lending (session->node, account);
  mc_session_commit (session);
}
