/* SPDX-License-Identifier: GPL-3.0-or-later
 * An ALSA plugin that stands in for a sound card with one format, one rate and a few channel counts.
 * It plays a file of frames. At the frame `overrun` it overruns, and `lost` frames are gone.
 * If it is `paced`, that happens in real time. */
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>

typedef struct {
    snd_pcm_ioplug_t io;
    FILE *file;
    long given, overrun, lost, paced;
    struct timespec began;
} card_t;

static int nothing(snd_pcm_ioplug_t *io) { return 0; }

static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io)
{
    card_t *card = io->private_data;
    long ready = io->period_size;
    if (card->given == card->overrun) {
        card->overrun = -1;
        fseek(card->file, snd_pcm_frames_to_bytes(io->pcm, card->lost), SEEK_CUR);
        return -EPIPE;
    }
    return (io->appl_ptr + ready) % io->buffer_size;
}

static snd_pcm_sframes_t transfer(snd_pcm_ioplug_t *io, const snd_pcm_channel_area_t *areas,
                                  snd_pcm_uframes_t offset, snd_pcm_uframes_t size)
{
    card_t *card = io->private_data;
    size_t frame = areas->step / 8;
    if (card->given < card->overrun && card->given + size > card->overrun)
        size = card->overrun - card->given;
    size = fread((char *)areas->addr + offset * frame, frame, size, card->file);
    while (!size)
        pause();
    if (!card->given)
        clock_gettime(CLOCK_MONOTONIC, &card->began);
    card->given += size;
    if (card->paced) {
        long long ns = card->began.tv_nsec + ftell(card->file) / frame * 1000000000LL / io->rate;
        struct timespec due = {card->began.tv_sec + ns / 1000000000, ns % 1000000000};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    }
    return size;
}

static const snd_pcm_ioplug_callback_t calls = {
    .start = nothing, .stop = nothing, .pointer = pointer, .transfer = transfer};

static const char *text(snd_config_t *conf, const char *key)
{
    char *value = "0";
    if (snd_config_search(conf, key, &conf) == 0)
        snd_config_get_ascii(conf, &value);
    return value;
}

SND_PCM_PLUGIN_DEFINE_FUNC(card)
{
    card_t *card = calloc(1, sizeof *card);
    unsigned access = SND_PCM_ACCESS_RW_INTERLEAVED, rate = atoi(text(conf, "rate"));
    unsigned format = snd_pcm_format_value(text(conf, "format"));
    unsigned channels[] = {atoi(text(conf, "least")), atoi(text(conf, "most"))};
    card->file = fopen(text(conf, "file"), "rb");
    card->lost = atol(text(conf, "lost"));
    card->paced = atol(text(conf, "paced"));
    card->overrun = card->lost ? atol(text(conf, "overrun")) : -1;
    card->io = (snd_pcm_ioplug_t){.version = SND_PCM_IOPLUG_VERSION, .name = "card", .callback = &calls,
        .private_data = card, .poll_fd = fileno(card->file), .poll_events = POLLIN};
    int error = snd_pcm_ioplug_create(&card->io, name, stream, mode);
    if (error < 0)
        return error;
    snd_pcm_ioplug_set_param_list(&card->io, SND_PCM_IOPLUG_HW_ACCESS, 1, &access);
    snd_pcm_ioplug_set_param_list(&card->io, SND_PCM_IOPLUG_HW_FORMAT, 1, &format);
    snd_pcm_ioplug_set_param_list(&card->io, SND_PCM_IOPLUG_HW_CHANNELS, 2, channels);
    snd_pcm_ioplug_set_param_list(&card->io, SND_PCM_IOPLUG_HW_RATE, 1, &rate);
    snd_pcm_ioplug_set_param_minmax(&card->io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, 1 << 16);
    snd_pcm_ioplug_set_param_minmax(&card->io, SND_PCM_IOPLUG_HW_PERIODS, 2, 64);
    *pcmp = card->io.pcm;
    return 0;
}
SND_PCM_PLUGIN_SYMBOL(card);
