/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/job.h"

#include "protocol/group/channel.h"

McJob *
mc_job_obtain (McDistribution *dist, McStream *stream, guint32 segment,
    McPeer *peer, McJobKind kind, gboolean edge)
{
  McJob *job = NULL;

  for (guint i = dist->jobs->len; !job && i-- > 0;) {
    McJob *other = g_ptr_array_index (dist->jobs, i);
    if (other->segment == segment && other->stream == stream &&
        other->link == peer->address.link && other->kind == kind &&
        other->edge == edge &&
        (kind == MC_JOB_SHARED || mc_peer_set_has (&other->recipients, peer)))
      job = other;
  }
  if (!job) {
    if (dist->jobs->len >= MC_MAX_JOBS)
      return NULL;
    job = g_new (McJob, 1);
    *job = (McJob){ stream, segment, peer->address.link, kind, .edge = edge,
      .created_at = stream->core->now };
    g_ptr_array_add (dist->jobs, job);
  }
  mc_peer_set_add (&job->recipients, peer);
  job->asked_at = stream->core->now;
  job->ranked_at = 0;
  mc_task_wake (&dist->sending);
  return job;
}

gboolean
mc_job_is_waiting (const McJob *job)
{
  return job->kind == MC_JOB_SHARED && !job->push &&
      !mc_stream_has (job->stream, job->segment) &&
      job->stream->core->now < job->asked_at + MC_RELAY_WANT_US;
}

gboolean
mc_job_is_awaited (McDistribution *dist, const McStream *stream,
    guint32 segment, const McPeer *peer)
{
  MC_FOREACH (McJob, job, dist->jobs)
    if (job->segment == segment && job->stream == stream &&
        mc_job_is_waiting (job) &&
        (!peer || mc_peer_set_has (&job->recipients, peer)))
      return TRUE;
  return FALSE;
}

void
mc_jobs_list_awaited (
    McDistribution *dist, const McStream *stream, McRanges *awaited)
{
  MC_FOREACH (McJob, job, dist->jobs)
    if (job->stream == stream && mc_job_is_waiting (job))
      mc_ranges_put (awaited, job->segment);
}

gboolean
mc_jobs_are_behind (McDistribution *dist)
{
  guint late = 0;

  MC_FOREACH (McJob, job, dist->jobs)
    late += job->push && dist->core->now - job->created_at > MC_AIR_FULL_US &&
        dist->group->channels[job->link]->state.shared_medium;
  return late > 0;
}
