/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/common/attachment.h"

#include "elements/common/setting-spec.h"
#include "elements/common/stats.h"
#include "standard/standard.h"

void
mc_attachment_init (
    McAttachment *self, GstElement *element, GstDebugCategory *category)
{
  self->category = category;
  self->element = element;
  g_mutex_init (&self->lock);
  self->given = mc_settings_new ();
  self->faults =
      g_hash_table_new_full (NULL, NULL, NULL, (GDestroyNotify) g_error_free);
}

void
mc_attachment_clear (McAttachment *self)
{
  mc_settings_free (self->given);
  g_hash_table_unref (self->faults);
  gst_clear_structure (&self->last_stats);
  g_mutex_clear (&self->lock);
}

McSettings *
mc_attachment_resolve (McAttachment *self, const gchar *uri, GError **error)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  for (const McSetting *setting = mc_setting_list (); setting->name;
       setting++) {
    const GError *fault = g_hash_table_lookup (self->faults, setting);
    if (fault) {
      g_propagate_error (error, g_error_copy (fault));
      return NULL;
    }
  }
  return mc_settings_resolve (self->given, uri, error);
}

static void
on_notice (gpointer user, const gchar *message)
{
  McAttachment *self = user;

  GST_ELEMENT_WARNING (
      self->element, RESOURCE, SETTINGS, ("%s", message), (NULL));
}

static void
on_tick (gpointer user)
{
  mc_attachment_post_stats (user);
}

gboolean
mc_attachment_join (McAttachment *self, McSettings *settings, GError **error)
{
  McSession *session =
      mc_session_acquire (&mc_standard_backends, settings, error);
  McSessionListener listener = { on_notice, on_tick,
    mc_time_from_seconds (settings->stats_interval) };

  if (!session) {
    mc_settings_free (settings);
    return FALSE;
  }

  MC_ATTACHMENT_INFO (self, "joining the group %s", settings->group);
  g_mutex_lock (&self->lock);
  /* Properties may have changed while the session started. */
  mc_settings_merge (settings, self->given, MC_SETTING_MUTABLE);
  self->settings = settings;
  self->session = session;
  gst_clear_structure (&self->last_stats);
  g_mutex_unlock (&self->lock);
  mc_session_add_listener (session, &listener, self);
  return TRUE;
}

void
mc_attachment_leave (McAttachment *self)
{
  if (!self->session)
    return;
  mc_session_remove_listener (self->session, self);

  g_mutex_lock (&self->lock);
  McSession *session = g_steal_pointer (&self->session);
  g_clear_pointer (&self->settings, mc_settings_free);
  g_mutex_unlock (&self->lock);
  mc_session_release (session);
}

McTime
mc_attachment_begin_linger (McAttachment *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  MC_ATTACHMENT_INFO (
      self, "lingering after EOS, for up to %g s", self->settings->linger);
  return g_get_monotonic_time () +
      mc_time_from_seconds (self->settings->linger);
}

static GstStructure *
get_stats (McAttachment *self)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&self->lock);

  if (self->last_stats)
    return gst_structure_copy (self->last_stats);

  GstStructure *stats = mc_stats_structure_new (self->session);
  self->describe (self->element, stats);
  return stats;
}

void
mc_attachment_keep_stats (McAttachment *self)
{
  GstStructure *stats = get_stats (self);

  g_mutex_lock (&self->lock);
  self->last_stats = stats;
  g_mutex_unlock (&self->lock);
}

void
mc_attachment_post_stats (McAttachment *self)
{
  if (self->settings->stats_interval > 0)
    gst_element_post_message (self->element,
        gst_message_new_element (GST_OBJECT (self->element), get_stats (self)));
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
mc_attachment_post_error (McAttachment *self, const GError *error)
{
  gst_element_message_full_with_details (self->element, GST_MESSAGE_ERROR,
      GST_RESOURCE_ERROR, resource_error (error),
      g_utf8_make_valid (error->message, -1),
      g_strdup_printf ("%s %d", g_quark_to_string (error->domain), error->code),
      __FILE__, GST_FUNCTION, __LINE__,
      gst_structure_new (
          "details", "microcast-error", G_TYPE_ERROR, error, NULL));
}

void
mc_attachment_install_properties (GObjectClass *klass, McSettingFlags role)
{
  g_autoptr (McSettings) defaults = mc_settings_new ();
  const McSetting *table = mc_setting_list ();

  for (guint i = 0; table[i].name; i++) {
    if (!(table[i].flags & role))
      continue;
    g_auto (GValue) fallback = G_VALUE_INIT;
    g_value_init (&fallback, mc_setting_get_value_type (&table[i]));
    mc_settings_get (defaults, &table[i], &fallback);
    g_object_class_install_property (klass,
        MC_ATTACHMENT_PROP_FIRST_SETTING + i,
        mc_setting_spec_new (&table[i], &fallback));
  }
  g_object_class_install_property (klass, MC_ATTACHMENT_PROP_STATS,
      g_param_spec_boxed ("stats", "Statistics",
          "Totals, the link mode, and a row for each device",
          GST_TYPE_STRUCTURE, G_PARAM_READABLE | G_PARAM_STATIC_STRINGS));
}

static void
apply_while_running (
    McAttachment *self, const McSetting *setting, const GValue *value)
{
  MC_ATTACHMENT_INFO (self, "applying the new %s", setting->name);
  mc_settings_set (self->settings, setting, value, NULL);
  if (setting == mc_setting_find ("link-mode"))
    mc_session_set_link_mode (self->session, self->settings->link_mode);
  else if (self->update)
    self->update (self->element);
}

void
mc_attachment_set_property (McAttachment *self, guint id, const GValue *value)
{
  const McSetting *setting =
      &mc_setting_list ()[id - MC_ATTACHMENT_PROP_FIRST_SETTING];
  g_auto (GValue) plain = G_VALUE_INIT;
  g_autoptr (GError) error = NULL;

  g_value_init (&plain, mc_setting_get_value_type (setting));
  g_value_transform (value, &plain);

  g_mutex_lock (&self->lock);
  if (mc_settings_set (self->given, setting, &plain, &error)) {
    g_hash_table_remove (self->faults, setting);
    if (self->session && (setting->flags & MC_SETTING_MUTABLE))
      apply_while_running (self, setting, &plain);
  } else if (!self->session) {
    g_hash_table_insert (
        self->faults, (gpointer) setting, g_steal_pointer (&error));
  }
  g_mutex_unlock (&self->lock);

  if (error)
    GST_ELEMENT_WARNING (self->element, RESOURCE, SETTINGS,
        ("%s It stays as it was.", error->message), (NULL));
}

void
mc_attachment_get_property (McAttachment *self, guint id, GValue *value)
{
  if (id == MC_ATTACHMENT_PROP_STATS) {
    g_value_take_boxed (value, get_stats (self));
    return;
  }

  const McSetting *setting =
      &mc_setting_list ()[id - MC_ATTACHMENT_PROP_FIRST_SETTING];
  g_auto (GValue) plain = G_VALUE_INIT;

  g_value_init (&plain, mc_setting_get_value_type (setting));
  g_mutex_lock (&self->lock);
  gboolean in_use =
      self->settings && !mc_settings_is_given (self->given, setting->name);
  mc_settings_get (in_use ? self->settings : self->given, setting, &plain);
  g_mutex_unlock (&self->lock);
  g_value_transform (&plain, value);
}
