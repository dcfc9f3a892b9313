/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/member.h"

#include "elements/stats.h"
#include "standard/standard.h"

void
mc_member_init (McMember *member, GstElement *element)
{
  member->element = element;
  g_mutex_init (&member->lock);
  member->given = mc_settings_new ();
  member->faults =
      g_hash_table_new_full (NULL, NULL, NULL, (GDestroyNotify) g_error_free);
}

void
mc_member_clear (McMember *member)
{
  mc_settings_free (member->given);
  g_hash_table_unref (member->faults);
  gst_clear_structure (&member->last_stats);
  g_mutex_clear (&member->lock);
}

McSettings *
mc_member_resolve (McMember *member, const gchar *uri, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&member->lock);

  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    const GError *fault = g_hash_table_lookup (member->faults, setting);
    if (fault) {
      g_propagate_error (error, g_error_copy (fault));
      return NULL;
    }
  }
  return mc_settings_resolve (member->given, uri, error);
}

static void
on_notice (gpointer user, const gchar *message)
{
  McMember *member = user;

  GST_ELEMENT_WARNING (
      member->element, RESOURCE, SETTINGS, ("%s", message), (NULL));
}

static void
on_tick (gpointer user)
{
  mc_member_post_stats (user);
}

gboolean
mc_member_join (McMember *member, McSettings *settings, GError **error)
{
  McSession *session =
      mc_session_acquire (&mc_standard_backends, settings, error);
  McSessionListener listener = { on_notice, on_tick,
    mc_time_from_seconds (settings->stats_interval) };

  if (!session) {
    mc_settings_free (settings);
    return FALSE;
  }

  g_mutex_lock (&member->lock);
  /* Properties may have changed while the session started. */
  mc_settings_merge (settings, member->given, MC_SETTING_MUTABLE);
  member->settings = settings;
  member->session = session;
  gst_clear_structure (&member->last_stats);
  g_mutex_unlock (&member->lock);
  mc_session_add_listener (session, &listener, member);
  return TRUE;
}

void
mc_member_leave (McMember *member)
{
  if (!member->session)
    return;
  mc_session_remove_listener (member->session, member);

  g_mutex_lock (&member->lock);
  McSession *session = g_steal_pointer (&member->session);
  g_clear_pointer (&member->settings, mc_settings_free);
  g_mutex_unlock (&member->lock);
  mc_session_release (session);
}

McTime
mc_member_get_linger_end (McMember *member)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&member->lock);

  return g_get_monotonic_time () +
      mc_time_from_seconds (member->settings->linger);
}

GstStructure *
mc_member_get_stats (McMember *member)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&member->lock);

  if (member->last_stats)
    return gst_structure_copy (member->last_stats);

  GstStructure *stats = mc_stats_structure_new (member->session);
  member->describe (member->element, stats);
  return stats;
}

void
mc_member_keep_stats (McMember *member)
{
  GstStructure *stats = mc_member_get_stats (member);

  g_mutex_lock (&member->lock);
  gst_clear_structure (&member->last_stats);
  member->last_stats = stats;
  g_mutex_unlock (&member->lock);
}

void
mc_member_post_stats (McMember *member)
{
  if (member->settings->stats_interval > 0)
    gst_element_post_message (member->element,
        gst_message_new_element (
            GST_OBJECT (member->element), mc_member_get_stats (member)));
}

static GstResourceError
resource_error (const GError *error)
{
  if (error->domain != MC_ERROR)
    return GST_RESOURCE_ERROR_FAILED;

  switch ((McError) error->code) {
    case MC_ERROR_NOT_FOUND:
      return GST_RESOURCE_ERROR_NOT_FOUND;
    case MC_ERROR_NOT_AUTHORIZED:
      return GST_RESOURCE_ERROR_NOT_AUTHORIZED;
    case MC_ERROR_NO_UPLINK:
    case MC_ERROR_REFUSED:
    case MC_ERROR_TLS:
    case MC_ERROR_PORTAL:
    case MC_ERROR_ORIGIN:
      return GST_RESOURCE_ERROR_OPEN_READ;
    case MC_ERROR_STORAGE:
      return GST_RESOURCE_ERROR_WRITE;
    case MC_ERROR_LIMIT:
    case MC_ERROR_SETTINGS:
      return GST_RESOURCE_ERROR_SETTINGS;
    default:
      return GST_RESOURCE_ERROR_READ;
  }
}

void
mc_member_post_error (McMember *member, const GError *error)
{
  gst_element_message_full_with_details (member->element, GST_MESSAGE_ERROR,
      GST_RESOURCE_ERROR, resource_error (error),
      g_utf8_make_valid (error->message, -1),
      g_strdup_printf ("%s %d", g_quark_to_string (error->domain), error->code),
      __FILE__, GST_FUNCTION, __LINE__,
      gst_structure_new (
          "details", "microcast-error", G_TYPE_ERROR, error, NULL));
}
