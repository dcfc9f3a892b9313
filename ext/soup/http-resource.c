/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-resource.h"

#include "http-request.h"

#define GST_CAT_DEFAULT MC_CAT_HTTP
#define FIRST_SPREAD_BYTES 16384

enum { LATEST, FIRST, SPREAD };

void
mc_http_resource_init (
    McHttpResource *resource, McHttpClient *client, GUri *url)
{
  static const gchar *const pages[] = { ".html", ".htm", ".xhtml", NULL };
  g_autofree gchar *name = g_path_get_basename (g_uri_get_path (url));
  const gchar *extension = strrchr (g_strdelimit (name, ";", '\0'), '.');

  *resource =
      (McHttpResource){ mc_http_client_ref (client), url, g_strdup (name) };
  resource->names_page = extension && mc_find_word (pages, extension) >= 0;
}

void
mc_http_resource_clear (McHttpResource *resource)
{
  mc_http_client_unref (resource->client);
  g_uri_unref (resource->url);
  g_clear_pointer (&resource->final_url, g_uri_unref);
  g_free (resource->name);
}

void
mc_http_resource_note (
    McHttpResource *resource, GUri *url, const McHttpHead *head)
{
  g_clear_pointer (&resource->final_url, g_uri_unref);
  resource->final_url = g_uri_ref (url);
  g_strlcpy (resource->type, head->type, sizeof resource->type);
  /* A redirect may have turned another method into GET. */
  resource->has_shortcut =
      url != resource->url && !resource->client->settings->method;
  resource->has_ranges = head->kind == MC_HTTP_PART;
}

gint
mc_http_resource_fail_changed (
    McHttpResource *resource, const gchar *proof, GError **error)
{
  GST_INFO ("refusing another version of %s: %s", resource->name, proof);
  resource->changed = TRUE;
  return MC_HTTP_FAIL (error, MC_ERROR_CHANGED,
      "%s changed on %s while it was being downloaded.", resource->name,
      g_uri_get_host (resource->url));
}

void
mc_http_version_begin (McHttpVersion *version, guint64 size, guint64 validator)
{
  version->known = TRUE;
  version->size = size;
  version->next_spread_bytes = FIRST_SPREAD_BYTES;
  version->identity = validator;
  mc_http_version_trust (version, validator);
}

gboolean
mc_http_version_trusts (const McHttpVersion *version, guint64 validator)
{
  for (guint i = 0; validator && i < MC_HTTP_MAX_VALIDATORS; i++)
    if (version->validators[i] == validator)
      return TRUE;
  return FALSE;
}

void
mc_http_version_trust (McHttpVersion *version, guint64 validator)
{
  if (validator && !mc_http_version_trusts (version, validator))
    version->validators[version->n_trusted++ % MC_HTTP_MAX_VALIDATORS] =
        validator;
}

gboolean
mc_http_sample_agrees (
    const McHttpSample *sample, guint64 offset, const guint8 *data, gsize size)
{
  guint64 start = MAX (sample->offset, offset);
  guint64 end = MIN (sample->offset + sample->size, offset + size);

  return start >= end ||
      memcmp (sample->data + (start - sample->offset), data + (start - offset),
          end - start) == 0;
}

/* Makes the sample end with `data`, keeping what it held just before that. */
static void
slide (McHttpSample *sample, guint64 offset, const guint8 *data, gsize size)
{
  gsize taken = MIN (size, MC_HTTP_SAMPLE_SIZE), kept = 0;

  if (sample->offset + sample->size == offset)
    kept = MIN (sample->size, MC_HTTP_SAMPLE_SIZE - taken);
  memmove (sample->data, sample->data + sample->size - kept, kept);
  memcpy (sample->data + kept, data + size - taken, taken);
  sample->size = kept + taken;
  sample->offset = offset + size - sample->size;
}

/* A run of one value, such as padding, is the same in most versions. */
static gboolean
is_blank (const guint8 *data, gsize size)
{
  return size >= MC_HTTP_SAMPLE_SIZE &&
      memcmp (data + size - MC_HTTP_SAMPLE_SIZE,
          data + size - MC_HTTP_SAMPLE_SIZE + 1, MC_HTTP_SAMPLE_SIZE - 1) == 0;
}

gboolean
mc_http_version_note (McHttpVersion *version, guint64 offset,
    const guint8 *data, gsize size, gboolean whole)
{
  McHttpSample *samples = version->samples, *first = &samples[FIRST];

  for (guint i = 0; i < MC_HTTP_MAX_SAMPLES; i++)
    if (!mc_http_sample_agrees (&samples[i], offset, data, size))
      return FALSE;
  if (size == 0 || (whole && offset + size <= version->reach))
    return TRUE;

  version->reach = MAX (version->reach, offset + size);
  version->noted_bytes += size;
  if (first->size == 0 ||
      (first->size < MC_HTTP_SAMPLE_SIZE &&
          first->offset + first->size == offset))
    slide (first, offset, data, MIN (size, MC_HTTP_SAMPLE_SIZE - first->size));
  if (samples[LATEST].size && is_blank (data, size))
    return TRUE;
  slide (&samples[LATEST], offset, data, size);

  /* At doubling distances, the last few always span most of what was read. */
  if (version->noted_bytes >= version->next_spread_bytes) {
    samples[SPREAD + version->n_spread++ % (MC_HTTP_MAX_SAMPLES - SPREAD)] =
        samples[LATEST];
    version->next_spread_bytes = 2 * version->noted_bytes;
  }
  return TRUE;
}
