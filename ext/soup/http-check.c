/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-check.h"

#define GST_CAT_DEFAULT MC_CAT_HTTP

struct McHttpCheck {
  McHttpResource *resource;
  guint64 suspect;
  McHttpPuller *puller;

  /* Copies, since other fetches go on taking samples. */
  McHttpSample samples[MC_HTTP_MAX_SAMPLES];
  guint n_samples;
  guint passed;
  guint requests;
  gboolean met_suspect, met_trusted;

  McHttpAnswer *answer;
};

static gboolean
is_among (const McHttpSample *sample, const McHttpSample *others, guint count)
{
  for (guint i = 0; i < count; i++)
    if (others[i].offset == sample->offset && others[i].size >= sample->size)
      return TRUE;
  return FALSE;
}

static gboolean
is_spot_check (McHttpCheck *check)
{
  return check->suspect == 0 || check->resource->version.unsteady;
}

McHttpCheck *
mc_http_check_new (
    McHttpResource *resource, guint64 validator, McHttpPuller *puller)
{
  McHttpCheck *check = g_new0 (McHttpCheck, 1);

  check->resource = resource;
  check->suspect = validator;
  check->puller = puller;
  for (guint i = 0; i < MC_HTTP_MAX_SAMPLES; i++) {
    const McHttpSample *sample = &resource->version.samples[i];

    if (sample->size && !is_among (sample, check->samples, check->n_samples))
      check->samples[check->n_samples++] = *sample;
  }
  /* Where every response needs a check, one request each has to do. */
  if (is_spot_check (check))
    check->n_samples = MIN (check->n_samples, 1);
  GST_DEBUG ("%s came with no known validator; comparing %u samples",
      resource->name, check->n_samples);
  return check;
}

void
mc_http_check_free (McHttpCheck *check)
{
  g_clear_pointer (&check->answer, mc_http_answer_free);
  g_free (check);
}

static gint
fail_undecided (McHttpCheck *check, GError **error)
{
  return MC_HTTP_FAIL (error, MC_ERROR_TRANSIENT,
      "%s may have changed on %s, whose servers answer differently.",
      check->resource->name, g_uri_get_host (check->resource->url));
}

/* Compares the answer with `sample`, and reads on to its end if that is near,
 * to keep the connection. */
static gint
compare (McHttpCheck *check, const McHttpSample *sample, GError **error)
{
  const McHttpHead *head = &check->answer->head;
  guint64 end = sample->offset + sample->size;

  while (check->answer->position < end || head->end == end) {
    guint8 buffer[8 * MC_HTTP_SAMPLE_SIZE];
    guint64 offset = check->answer->position;
    gssize count =
        mc_http_answer_read (check->answer, buffer, sizeof buffer, error);

    if (count <= 0)
      return count < 0 ? count : MC_HTTP_READY;
    if (!mc_http_sample_agrees (sample, offset, buffer, count))
      return mc_http_resource_fail_changed (
          check->resource, "a sample differs", error);
  }
  return MC_HTTP_READY;
}

static gint
read_sample (McHttpCheck *check, GError **error)
{
  McHttpResource *resource = check->resource;
  const McHttpSample *sample =
      &check->samples[check->passed % check->n_samples];

  if (!check->answer) {
    check->answer = mc_http_answer_new (
        resource, sample->offset, sample->offset + sample->size, check->puller);
    check->requests++;
  }
  gint result = mc_http_answer_open (check->answer, error);
  if (result != MC_HTTP_READY)
    return result;
  const McHttpHead *head = &check->answer->head;
  if (head->kind != MC_HTTP_PART || head->end <= sample->offset) {
    resource->has_ranges = FALSE;
    return fail_undecided (check, error);
  }
  result = compare (check, sample, error);
  if (result != MC_HTTP_READY)
    return result;

  /* A node known to hold our version says nothing about the suspect's. */
  if (head->validator == check->suspect) {
    check->met_suspect = TRUE;
    check->passed++;
  } else if (mc_http_version_trusts (&resource->version, head->validator)) {
    check->met_trusted = TRUE;
  } else {
    check->passed++;
  }
  g_clear_pointer (&check->answer, mc_http_answer_free);
  return MC_HTTP_READY;
}

gint
mc_http_check_run (McHttpCheck *check, GError **error)
{
  McHttpVersion *version = &check->resource->version;

  while (
      check->n_samples && !mc_http_version_trusts (version, check->suspect)) {
    gboolean all_passed = check->passed >= check->n_samples;
    gboolean exhausted =
        !check->answer && check->requests >= MC_HTTP_MAX_CHECK_REQUESTS;

    if (all_passed && is_spot_check (check))
      break;
    if (check->met_suspect && (all_passed || exhausted)) {
      GST_INFO ("a new validator of %s stands for the same bytes",
          check->resource->name);
      mc_http_version_trust (version, check->suspect);
      break;
    }
    if (exhausted) {
      if (!all_passed)
        return fail_undecided (check, error);
      version->unsteady = !check->met_trusted;
      break;
    }

    gint result = read_sample (check, error);
    if (result != MC_HTTP_READY)
      return result;
  }
  return MC_HTTP_READY;
}
