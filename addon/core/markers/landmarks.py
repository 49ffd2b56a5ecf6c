"""Where the markers of the common sets sit on our humanoid, by the names that those sets give them."""

from typing import NamedTuple

from ..anatomy.humanoid import HUMANOID


class Landmark(NamedTuple):
    """A landmark is a place on the left side or the middle of the T-pose. A star in a name stands for the side."""

    bone: str
    joint: str  # the bone's own joint or the next, whichever it keeps its distance from
    offset: tuple[float, float, float]  # metres from `joint`: to the left, up and forwards
    spread: tuple[float, float, float]  # how far from there it may be, as a standard deviation


# Each line has the bone (and after ">" the joint), the offset and the spread in millimetres, and the names, in lower
# case, with letters and digits alone and with no side. Arms point along X with the palms down.
_MIDDLE = """
Hips              0  25 -125  5,25,25  sacr sacrum sacral vsac vsacral sacru midpsis s1 s2 waistback mbwt
Hips              0  10  110  5,30,30  mfwt mblly
Spine             0   0  -90  8,50,25  l3 l4 l5 lv1 lv3 lv5 lumbar lowback
Spine2            0 -30 -115  8,45,25  t10 tv10 t12 tv12 thoracic
Spine2            0  20 -120  8,45,25  t8 tv8 t7 tv7 t6 spinethoracic8
Spine2>Neck       0 -45  -85  8,25,20  t2 tv2 t1 backtop spinetop spinethoracic2
Spine2>Neck       0  10  -65  6,20,15  c7 cv7
Spine2>Neck       0 -60   85  6,20,15  clav ij sjn snj jn manubrium notch
Spine2            0 -25  135  8,40,25  strn px sxs xiph xyph xiphoid xp
Spine2            0  50  125  8,60,25  sternum chest
Head              0 165    0 20,20,35  ariel tophead headtop vertex top
Head              0  85  100 15,25,20  forehead fronthead headfront sgl
Head              0  60 -100 15,30,20  rearhead backhead headback headrear
"""
_SIDED = """
Hips>*UpLeg      32  80   65 15,12,12  asi asis ias
Hips>*UpLeg      35  75   80 25,30,25  fwt waistfront
Hips>*UpLeg     -42 115 -115 15,20,20  psi psis ips
Hips>*UpLeg     -25 115 -115 30,30,25  bwt waistback
Hips>*UpLeg      65 110  -15 20,35,35  mwt ic ict iliaccrest crest waist
Spine2           80  60 -125 40,60,30  bak bac back scap scapula offset off
*Shoulder        10  10   65 40,20,25  cla clavicle
*Shoulder>*Arm    0  55    0 15,12,18  sho shoulder acromium acromion acr acro ac saj caj sae shl should shouldertop
*Shoulder>*Arm  -15  20   65 25,25,20  fsh shoulderfront
*Shoulder>*Arm  -20  20  -75 25,25,20  bsh shoulderback
*Arm            150  40  -10 60,30,40  upa uarmhigh arm bicep biceps bcep upperarm uarm
*Arm>*ForeArm     0  45  -10 12,12,15  elb elbow hle lel lelbow elbowout elbowlat latelbow elblat lateralepicondyle
*Arm>*ForeArm     0 -42   -5 12,12,15  iel hme mel melbow elbin elbowin elbowmed medelbow elbowmedial elbmed
*ForeArm        130  30    0 60,30,40  frm farm forearm frm2
*ForeArm>*Hand  -75  25    0 40,25,40  wre
*ForeArm>*Hand    0  22   50 15,12,25  wra
*ForeArm>*Hand    0  22  -50 15,12,25  wrb
*ForeArm>*Hand  -10  10   38 15,15,15  iwr rsp wristin lwrist wristlat wristradial radius rad
*ForeArm>*Hand  -10  10  -38 15,15,15  owr usp uhe wristout mwrist wristmed wristulnar ulna uln
*ForeArm>*Hand  -10  28    0 15,12,15  wri wrist
*Hand            75  25    5 25,12,20  fin hand finger hm3
*Hand            75  22   28 20,12,15  hm2 ihand handin hand2
*Hand            65  20  -35 20,12,15  hm5 hl5 ohand handout
*Hand            50   0   50 25,25,25  hm1 thmb thumb
*UpLeg           85 -10  -10 25,40,40  ftc gtr gt tro troc trochanter hip
*UpLeg           60 -230  20 45,90,60  thi thigh
*UpLeg            0 -250  80 30,80,25  thighfront thighfrontlow fthi
*UpLeg>*Leg      58   0    0 10,12,10  kne knee knee1 fle kneeout kneelat latknee kneelateral lfc lknee
*UpLeg>*Leg     -58   0    0 10,12,10  kni fme mknee kneein kneemed medknee kneemedial mfc knm kneem
*Leg             55 -60  -15 15,20,20  fax
*Leg              0 -70   55 15,25,15  ttc shinfronthigh
*Leg             40 -200  15 40,90,45  tib shn shin sha shank
*Leg>*Foot       44  -5   -5  8,10,10  ank ankle fal ankleout anklelat latankle anklelateral lma lankle latmal lmal
*Leg>*Foot      -42   8    5  8,10,10  tam mal med mankle anklein anklemed medankle anklemedial mma ankm medmal mmal
*Foot             0 -35  -65 10,18,12  hee hel heel fcc cal calc heelback
*Foot>*ToeBase   -5  25    5 15,12,25  toe fm2 mt2 2meta
*Foot>*ToeBase   50   5  -20 12,10,20  mt5 fm5 5meta met toeout forefootout toelat footlateral vmh
*Foot>*ToeBase  -45  10    0 12,10,20  mt1 fm1 1meta toein forefootin toemed footmedial fmh
*Foot             0  -5   65 25,20,30  cun midfootsup
*Foot            50 -45   55 15,15,30  midfootlat
*ToeBase         -5  10   55 15,12,20  toetip dp1 hallux hlx
Head             60  80   70 20,25,20  fhd hdf ah temple headfront
Head             60  65  -70 20,30,20  bhd hdb ph headback
Head             85  60    0 15,35,35  head headside ear
"""
# The markers of a cluster are numbered, and may be anywhere on their bone.
_MIDDLE_CLUSTERS = """
Hips              0  30  -30 90,60,120 pv pel pelv pelvis
Spine2            0  50    0 90,90,120 thorax trunk torso
Head              0  80    0 70,60,80  head hd
"""
_SIDED_CLUSTERS = """
*Arm            150   0    0 70,50,50  ua upa arm upperarm humerus
*ForeArm        130   0    0 70,45,45  f fa frm forearm
*Hand            60   0    0 40,30,40  hand
*UpLeg           30 -230  10 60,90,70  th thi thigh bar1
*Leg             20 -200   0 50,90,60  sk sh sha shank shin tib bar2
*Foot             0 -30   60 40,25,80  ft foot foo
"""
# Pose estimators and generators give the joints themselves.
_MIDDLE_KEYPOINTS = """
Hips              0   0    0  1,1,1    pelvis hips root
Hips              0 -80    0  5,10,10  midhip hip chip hipcenter
Spine             0   0    0  1,1,1    spine1
Spine1            0   0    0  1,1,1    spine2
Spine1            0   0    0 10,60,30  spine
Spine2            0   0    0  1,1,1    spine3
Spine2>Neck       0 -65   15  8,30,20  neck thorax
Spine2>Neck       0  10   15  8,30,20  upperneck
Head              0 100   10 10,60,30  head
Head              0 160    0 10,30,30  headtop
Head              0  15  110  8,20,20  nose nosetip
"""
_SIDED_KEYPOINTS = """
*Shoulder         0   0    0  1,1,1    collar
*Shoulder>*Arm    0   0    0  1,1,1    shoulder sjc
*Arm>*ForeArm     0   0    0  1,1,1    elbow ejc
*ForeArm>*Hand    0   0    0  1,1,1    wrist wristpose wjc
*Hand            85   0    0 20,5,5    hand middlefingermcp
*Hand            90   0   25 20,10,10  index indexfingermcp
*Hand            80   0  -30 20,10,10  pinky pinkymcp
Hips>*UpLeg       0   0    0  1,1,1    hip hjc
*UpLeg>*Leg       0   0    0  1,1,1    knee kjc
*Leg>*Foot        0   0    0  1,1,1    ankle ajc
*Foot>*ToeBase    0   0    0  1,1,1    foot
*Foot             0 -50  -45 10,15,15  heel
*Foot>*ToeBase  -15   0   40 12,10,20  bigtoe footindex toe
*Foot>*ToeBase   40   0   15 12,10,20  smalltoe
Head             32  50   85 10,15,15  eye
Head             75  30    0 12,15,15  ear
"""


def _table(text: str) -> dict[str, Landmark]:
    table: dict[str, Landmark] = {}
    for bones, x, y, z, spreads, *names in map(str.split, text.strip().splitlines()):
        (bone, _, joint), (wide, high, deep) = bones.partition(">"), (int(each) / 1000 for each in spreads.split(","))
        offset = int(x) / 1000, int(y) / 1000, int(z) / 1000
        table |= dict.fromkeys(names, Landmark(bone, joint or bone, offset, (wide, high, deep)))
    return table


# In a set with no other markers at the sides of the pelvis, those named "hip" are there and not on the thighs.
PELVIC_HIPS = _table("Hips>*UpLeg 45 60 45 25,45,45 hip")

# Each has the landmarks in the middle, and then those that have a side.
SKIN = _table(_MIDDLE), _table(_SIDED)
CLUSTERS = _table(_MIDDLE_CLUSTERS), _table(_SIDED_CLUSTERS)
KEYPOINTS = _table(_MIDDLE_KEYPOINTS), _table(_SIDED_KEYPOINTS)

# The joints and End Sites of a skeleton that is named as ours. A joint stays put on the bone above it.
JOINTS = {
    name.lower(): Landmark(HUMANOID.names[max(parent, 0)], name, (0.0, 0.0, 0.0), (0.001, 0.001, 0.001))
    for name, parent in zip(HUMANOID.names, HUMANOID.parents, strict=True)
} | {
    f"{HUMANOID.names[joint].lower()}end": Landmark(
        HUMANOID.names[joint], HUMANOID.names[joint], (x, y, z), (0.03, 0.03, 0.03)
    )
    for joint, (x, y, z) in HUMANOID.end_sites
}
