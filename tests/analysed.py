"""The analysis of a made-up study, with some of its parts given and not worked out."""

from pedfd_jax.analysis.study_analysis import StudyAnalysis
from pedfd_jax.options import ForResampling


def analysed(study, replicates=0, **known):
    analysis = StudyAnalysis(study, ForResampling(bootstrap=replicates))
    for name, part in known.items():
        assert hasattr(StudyAnalysis, name)
        setattr(analysis, name, part)
    return analysis
