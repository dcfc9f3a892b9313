#!/bin/sh
# Makes the HLS and DASH streams that tests and benchmarks play, each in a
# folder of its own under FOLDER, from one clip.
#
# Usage: make-streams.sh FOLDER SECONDS KBIT FRAGMENT_SECONDS
set -eu
cd "$1"
seconds=$2 kbit=$3 fragment=$4
mkdir ts aes ranges master number timeline list single

# Noise keeps the encoder at the rate that it was given.
x264="-c:v libx264 -preset ultrafast -sc_threshold 0
  -force_key_frames expr:gte(t,n_forced*$fragment)"
# shellcheck disable=SC2086
ffmpeg -v error -nostdin \
  -f lavfi -i "testsrc2=s=160x128:r=10:d=$seconds,noise=alls=40:allf=t" \
  -f lavfi -i "sine=r=16000:d=$seconds" \
  -map 0 -map 1 $x264 -b:v "${kbit}k" -maxrate "${kbit}k" -bufsize "${kbit}k" \
  -c:a aac -b:a 24k clip.mp4 \
  -map 0 $x264 -b:v "$((kbit / 4))k" low.mp4

printf 'sixteen byte key' >aes/key.bin
printf '%s\n' key.bin aes/key.bin >key-info
hls="-c copy -f hls -hls_time $fragment -hls_playlist_type vod"
dash="-c copy -f dash -seg_duration $fragment"
# shellcheck disable=SC2086
ffmpeg -v error -nostdin -i clip.mp4 -i low.mp4 \
  -map 0 -c copy clip.mkv \
  -map 0 $hls ts/v.m3u8 \
  -map 0 $hls -hls_key_info_file key-info aes/v.m3u8 \
  -map 0 $hls -hls_segment_type fmp4 -hls_flags single_file ranges/v.m3u8 \
  -map 0:v -map 1:v -map 0:a $hls -hls_segment_type fmp4 -master_pl_name v.m3u8 \
  -b:v:0 "${kbit}k" -b:v:1 "$((kbit / 4))k" -var_stream_map \
  'v:0,agroup:a,name:high v:1,agroup:a,name:low a:0,agroup:a,name:sound,default:yes' \
  master/%v.m3u8 \
  -map 0 $dash -use_timeline 0 number/v.mpd \
  -map 0:v $dash -media_seg_name "\$RepresentationID\$-\$Time\$.m4s" timeline/v.mpd \
  -map 0 $dash -single_file 1 list/v.mpd \
  -map 0:v -c copy -movflags dash+frag_keyframe+global_sidx+skip_trailer single/v.mp4

# FFmpeg writes no SegmentBase for MP4, so the index is looked up here.
index=$(($(grep -abo sidx single/v.mp4 | head -n 1 | cut -d: -f1) - 4))
first=$(($(grep -abo moof single/v.mp4 | head -n 1 | cut -d: -f1) - 4))
cat >single/v.mpd <<EOF
<?xml version="1.0" encoding="utf-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" minBufferTime="PT2S"
  profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"
  mediaPresentationDuration="PT${seconds}S">
  <BaseURL>../single/</BaseURL>
  <Period><AdaptationSet contentType="video" mimeType="video/mp4">
    <Representation id="v" codecs="avc1.42c00b" bandwidth="${kbit}000">
      <BaseURL>v.mp4</BaseURL>
      <SegmentBase indexRange="$index-$((first - 1))">
        <Initialization range="0-$((index - 1))"/>
      </SegmentBase>
    </Representation>
  </AdaptationSet></Period>
</MPD>
EOF
