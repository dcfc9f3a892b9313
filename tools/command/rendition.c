/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "rendition.h"

#include "output.h"

/* These are few and fixed, so interning them leaks nothing. */
static const gchar *
get_phrase (const GstStructure *stats, const gchar *field)
{
  const gchar *text = gst_structure_get_string (stats, field);

  return text && *text ? g_intern_string (text) : NULL;
}

McPresentationStatus
mc_rendition_from_stats (const GstStructure *stats)
{
  McPresentationStatus status = {
    .reason = get_phrase (stats, "rendition-reason"),
    .waiting_for = get_phrase (stats, "waiting-for"),
  };
  gdouble seconds = 0;

  gst_structure_get_uint64 (stats, "rendition-rate-bps", &status.rate_bps);
  gst_structure_get_uint (stats, "rendition-width", &status.width);
  gst_structure_get_uint (stats, "rendition-height", &status.height);
  gst_structure_get_double (stats, "seconds-in-hand", &seconds);
  status.in_hand_us = (McTime) (seconds * MC_SECOND);
  return status;
}

gboolean
mc_rendition_is_same (
    const McPresentationStatus *a, const McPresentationStatus *b)
{
  return a->rate_bps == b->rate_bps && a->width == b->width &&
      a->height == b->height;
}

/* A lone media playlist names no rendition, and still has seconds in hand. */
static gboolean
is_named (const McPresentationStatus *status)
{
  return status->rate_bps > 0 || status->height > 0;
}

static gboolean
counts_seconds (const McPresentationStatus *status)
{
  return is_named (status) || status->in_hand_us > 0;
}

static void
append (GString *text, const gchar *separator, const gchar *part)
{
  g_string_append_printf (text, "%s%s", text->len ? separator : "", part);
}

gchar *
mc_rendition_describe (const McPresentationStatus *status)
{
  g_autofree gchar *rate = mc_format_rate ((gdouble) status->rate_bps);
  g_autofree gchar *in_hand = g_strdup_printf (
      "%u s in hand", (guint) (status->in_hand_us / MC_SECOND));
  GString *text = g_string_new (NULL);

  if (status->height)
    g_string_printf (text, "%up", status->height);
  if (status->rate_bps)
    append (text, " ", rate);
  if (counts_seconds (status))
    append (text, ", ", in_hand);
  if (status->waiting_for) {
    append (text, ", ", "waiting for ");
    g_string_append (text, status->waiting_for);
  } else if (is_named (status) && status->reason) {
    append (text, ": ", status->reason);
  }
  return g_string_free (text, FALSE);
}

void
mc_rendition_add_to_json (
    const McPresentationStatus *status, JsonObject *object)
{
  if (is_named (status)) {
    JsonObject *rendition = json_object_new ();

    json_object_set_int_member (rendition, "rate", status->rate_bps);
    json_object_set_int_member (rendition, "width", status->width);
    json_object_set_int_member (rendition, "height", status->height);
    mc_json_set_text (rendition, "reason", status->reason);
    json_object_set_object_member (object, "rendition", rendition);
  } else {
    json_object_set_null_member (object, "rendition");
  }
  if (counts_seconds (status))
    json_object_set_double_member (
        object, "seconds-in-hand", (gdouble) status->in_hand_us / MC_SECOND);
  else
    json_object_set_null_member (object, "seconds-in-hand");
  mc_json_set_text (object, "waiting-for", status->waiting_for);
}
